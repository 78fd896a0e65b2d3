"""Normal random numbers for many paths at once, in loops that the compiler vectorises.

Each path has its own xoshiro256++ generator (Blackman and Vigna 2021). One 64-bit draw gives two
normals by Box–Muller, in single precision: they are exact to about 1e-6, and reach 6.7 standard
deviations. The logarithm and the sine are polynomials, since library calls would not vectorise.
"""

import math

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from ensofit.arrays import Floats
from ensofit.dynamics.jit import inlined, kernel

# Paths are stepped in blocks of this many, padded if need be, so that a path always meets the
# same machine instructions and does not depend on the size of its ensemble.
LANES = 32
Generators = NDArray[np.uint64]


def seed_block(seed: int, block: int) -> tuple[Generators, Floats]:
    """Generator states for one block, and two uniforms in (0, 1) a path for its starting point."""
    words = np.random.Philox(seed, counter=[0, block, 0, 0]).random_raw((6, LANES))
    return words[:4].ravel().copy(), ((words[4:] >> uint64(12)) + 0.5) * 2.0**-52


@inlined
def _rotate(word: uint64, bits: int) -> uint64:
    return (word << uint64(bits)) | (word >> uint64(64 - bits))


@inlined
def next_word(generators: Generators, lane: int) -> uint64:
    """Advance one lane's generator. Its four words lie `LANES` apart in one flat array."""
    a, b = generators[lane], generators[lane + LANES]
    c, d = generators[lane + 2 * LANES] ^ a, generators[lane + 3 * LANES] ^ b
    result = _rotate(a + generators[lane + 3 * LANES], 23) + a
    generators[lane] = a ^ d
    generators[lane + LANES] = b ^ c
    generators[lane + 2 * LANES] = c ^ (b << uint64(17))
    generators[lane + 3 * LANES] = _rotate(d, 45)
    return result


@inlined
def _radius(bits: uint32) -> float32:
    """√(-2 ln u), for u = (bits + ½)/2³²."""
    u = float32(bits) + float32(0.5)
    # Split u into 2ᵉ·m with m between √½ and √2, where ln m = 2 atanh((m - 1)/(m + 1)).
    pattern = float32(u).view(int32)
    exponent = int32(int32(pattern - 0x3F3504F3) >> 23)
    m = int32(pattern - (exponent << 23)).view(float32)
    t = (m - float32(1)) / (m + float32(1))
    q = t * t
    series = float32(4) + q * (float32(4 / 3) + q * (float32(4 / 5) + q * float32(4 / 7)))
    return np.sqrt(abs(float32(int32(32 - exponent)) * float32(2 * math.log(2)) - t * series))


@inlined
def box_muller(high: uint32, low: uint32) -> tuple[float32, float32]:
    """Two independent normals from the two halves of a random word."""
    radius = _radius(high)
    bits = int32(low)
    # An angle within ±45°, which the two lowest bits then send to one of four quadrants.
    angle = float32(bits) * float32(math.pi / 2**33)
    q = angle * angle
    sine = float32(1) + q * (float32(-1 / 6) + q * (float32(1 / 120) + q * float32(-1 / 5040)))
    cosine = float32(1 / 24) + q * (float32(-1 / 720) + q * float32(1 / 40320))
    cosine = float32(1) + q * (float32(-1 / 2) + q * cosine)
    radius = -radius if bits & 1 else radius
    first, second = radius * cosine, radius * angle * sine
    return (second, first) if bits & 2 else (first, second)


@kernel
def fill_normals(generators: Generators, bits: NDArray[uint32], normals: NDArray[float32]) -> None:
    """Fill `normals`, which is rows of `LANES`. A path's numbers stay in its own column.

    `bits` is scratch space of the same size. With the words split into it first, the second
    loop holds nothing wider than 32 bits, and so takes twice as many numbers to a vector.
    """
    count = normals.size // 2
    for row in range(count // LANES):
        high, low = bits[row * LANES :], bits[count + row * LANES :]
        for lane in range(LANES):
            word = next_word(generators, lane)
            high[lane], low[lane] = word >> uint64(32), word
    low, second_half = bits[count:], normals[count:]
    for index in range(count):
        normals[index], second_half[index] = box_muller(bits[index], low[index])
