"""Simulated cycles whose period or amplitude moves, on the mixed records' shapes and backgrounds.

Time counts in steps.
"""

from typing import NamedTuple

import numpy as np
from known_records import Parts
from mixed_records import BACKGROUNDS, SHAPES, background_of, shaped
from scipy import signal

# How a quantity goes from its first value to its last: by equal factors, or by equal amounts.
WAYS = ("geometric", "linear")


class Moving(NamedTuple):
    """`period` and `variance` are the cycle's at each step."""

    values: np.ndarray
    period: np.ndarray
    variance: np.ndarray
    is_clear: bool


def moving_record(seed, amplitude=1.0, period=1.0, cycles=30):
    """Each quantity rises or falls by its factor. The background is sized by the cycle's mean."""
    random = np.random.default_rng([seed, 2])

    def log_uniform(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high)))

    def path(factor):
        space = np.geomspace if random.choice(WAYS) == "geometric" else np.linspace
        values = space(1, factor, length)[:: random.choice([-1, 1])]
        return values / np.sqrt(factor)

    middle = log_uniform(10, 60)
    length = round(middle * cycles)
    parts, periods, sizes = Parts(seed, length), middle * path(period), path(amplitude)
    shape = random.choice([each for each in SHAPES if each != "counts"])
    turned = np.cumsum(2 * np.pi / periods)
    if shape == "quasi-cycle":
        coherence = middle * log_uniform(0.7, 4)
        kept, kicks = np.exp(-1 / coherence), random.standard_normal((length, 2)) @ [1, 1j]
        kicks[1:] *= np.sqrt(1 - kept**2)
        wave = (signal.lfilter([1], [1, -kept], kicks) * np.exp(1j * turned)).real
    else:
        phase = turned + parts.phase(np.inf, middle * log_uniform(3, 30))
        # Its variance is that of its first five harmonics. The rest cannot be told from noise.
        lines = np.fft.rfft(shaped(shape, np.arange(1000) * 2 * np.pi / 1000), norm="forward")
        wave = shaped(shape, phase) / np.sqrt(2 * np.sum(np.abs(lines[1:6]) ** 2))
    sizes /= np.sqrt(np.mean(sizes**2))
    strength = random.uniform(0.15, 0.8)
    background = random.choice(BACKGROUNDS)
    values = wave * sizes + strength * background_of(parts, background, middle)
    # A cycle is clear if its own amplitude is steady, and twice the background's or more.
    return Moving(values, periods, sizes**2, shape != "quasi-cycle" and strength <= 0.5)
