"""Integration schemes for the Hopf SDE and its approximations, a block of paths at a time.

A block's `state` is flat: rows of `LANES` for x, y, the running sums of x and of y, and the
phase and deviation of the approximations. Constant offsets into one array let the compiler see
that the rows do not overlap.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32, float64, uint32

from ensofit.arrays import Floats
from ensofit.dynamics.jit import inlined, kernel
from ensofit.dynamics.normals import LANES, Generators, fill_normals

SRA1, SPLITTING, LINEAR, LEADING_ORDER = range(4)
X, Y, SUM_X, SUM_Y, PHASE, DEVIATION = (row * LANES for row in range(6))
# Steps whose noise is drawn together: enough to fill the vector units, few enough to stay in cache.
BATCH = 16


class Coefficients(NamedTuple):
    """The normal form as seen from a frame that turns at `frequency`.

    Isotropic noise looks the same from that frame, so the mean rotation can be applied exactly
    and only the rest is integrated. Otherwise a coherent cycle would drift out of phase.
    """

    growth: float
    saturation: float
    sigma: float
    detuning: float
    shear: float
    frequency: float
    dt: float


@inlined
def _drift(x: float, y: float, c: Coefficients) -> tuple[float, float]:
    power = x * x + y * y
    radial, angular = c.growth - c.saturation * power, c.detuning + c.shear * power
    return radial * x - angular * y, radial * y + angular * x


@inlined
def sra1_step(
    x: float, y: float, c: Coefficients, wx: float, wy: float, zx: float, zy: float
) -> tuple[float, float]:
    """Rößler's SRA1, of strong order 3/2, in the turning frame.

    w and z are standard normals. The Wiener increment is w√dt, and its integral over the step
    is (w + z/√3)·dt^1.5/2.
    """
    kick = c.sigma * math.sqrt(c.dt)
    fx, fy = _drift(x, y, c)
    gx, gy = _drift(
        x + 0.75 * kick * wx + 0.75 / math.sqrt(3) * kick * zx + 0.75 * c.dt * fx,
        y + 0.75 * kick * wy + 0.75 / math.sqrt(3) * kick * zy + 0.75 * c.dt * fy,
        c,
    )
    return (
        x + kick * wx + c.dt / 3 * fx + c.dt * (2 / 3) * gx,
        y + kick * wy + c.dt / 3 * fy + c.dt * (2 / 3) * gy,
    )


@inlined
def _move(state: Floats, lane: int, x: float, y: float) -> None:
    """Move a path, and add the step's trapezoid, doubled, to its running sums."""
    state[SUM_X + lane] += state[X + lane] + x
    state[SUM_Y + lane] += state[Y + lane] + y
    state[X + lane], state[Y + lane] = x, y


@kernel
def _sra1(state: Floats, normals: Floats, c: Coefficients, first: int, last: int) -> None:
    cos, sin = math.cos(c.frequency * c.dt), math.sin(c.frequency * c.dt)
    for step in range(first, last):
        noise = normals[4 * LANES * step :]
        for lane in range(LANES):
            x, y = sra1_step(
                state[X + lane],
                state[Y + lane],
                c,
                float64(noise[lane]),
                float64(noise[lane + LANES]),
                float64(noise[lane + 2 * LANES]),
                float64(noise[lane + 3 * LANES]),
            )
            _move(state, lane, cos * x - sin * y, sin * x + cos * y)


@inlined
def _half_flow(
    x: float, y: float, c: Coefficients, decay: float, reach: float
) -> tuple[float, float]:
    """The deterministic flow over dt/2, apart from its uniform rotation, in closed form."""
    shrink = decay + reach * (x * x + y * y)
    scale = 1 / math.sqrt(shrink)
    if c.shear == 0:
        return scale * x, scale * y
    # The phase gains c∫s dt, and ∫s dt follows from d ln(s)/dt = 2μ - 2bs.
    turn = c.shear * (math.log(shrink) + c.growth * c.dt) / (2 * c.saturation)
    cos, sin = scale * math.cos(turn), scale * math.sin(turn)
    return cos * x - sin * y, sin * x + cos * y


@kernel
def _splitting(state: Floats, normals: Floats, c: Coefficients, first: int, last: int) -> None:
    """Strang splitting about the noise. It is stable at any step, however stiff the cycle."""
    turn = (c.frequency + c.detuning) * c.dt
    cos, sin, kick = math.cos(turn), math.sin(turn), c.sigma * math.sqrt(c.dt)
    rate = c.growth * c.dt
    decay = math.exp(-rate)
    reach = c.saturation * c.dt * (-math.expm1(-rate) / rate if rate != 0 else 1.0)
    for step in range(first, last):
        noise = normals[4 * LANES * step :]
        for lane in range(LANES):
            x, y = _half_flow(state[X + lane], state[Y + lane], c, decay, reach)
            x, y = x + kick * noise[lane], y + kick * noise[lane + LANES]
            x, y = _half_flow(x, y, c, decay, reach)
            _move(state, lane, cos * x - sin * y, sin * x + cos * y)


@kernel
def _phase_and_deviation(
    state: Floats, normals: Floats, c: Coefficients, first: int, last: int, linear: bool
) -> None:
    """The paper's two approximations. The deviation is an exact Ornstein–Uhlenbeck step."""
    radius, relaxation = math.sqrt(c.growth / c.saturation), 2 * c.growth
    speed = c.frequency + c.detuning + c.shear * radius**2
    memory = math.exp(-relaxation * c.dt)
    spread = c.sigma * math.sqrt(-math.expm1(-2 * relaxation * c.dt) / (2 * relaxation))
    kick = c.sigma * math.sqrt(c.dt)
    for step in range(first, last):
        noise = normals[4 * LANES * step :]
        for lane in range(LANES):
            before = state[DEVIATION + lane]
            after = memory * before + spread * noise[lane]
            z = (before + after) / 2 if linear else 0.0
            # The linear phase equation is singular at z = -r, where the phase is simply lost.
            lever = 1 / math.copysign(max(abs(radius + z), 1e-12 * radius), radius + z)
            push = 2 * z * c.shear * radius**2 * c.dt + kick * noise[lane + LANES]
            state[PHASE + lane] += speed * c.dt + push * lever
            state[DEVIATION + lane] = after


@kernel
def _place_on_cycle(state: Floats, c: Coefficients) -> None:
    radius = math.sqrt(c.growth / c.saturation)
    for lane in range(LANES):
        state[PHASE + lane] %= 2 * math.pi
        distance, phase = radius + state[DEVIATION + lane], state[PHASE + lane]
        _move(state, lane, distance * math.cos(phase), distance * math.sin(phase))


@kernel
def advance(
    scheme: int,
    c: Coefficients,
    generators: Generators,
    state: Floats,
    step: int,
    stop: int,
    substeps: int,
    averaged: bool,
    out: Floats,
) -> None:
    """Take the steps from `step`, a multiple of `BATCH`, up to `stop`.

    After every `substeps` of them, a sample goes into `out` (paths, samples, coordinates).
    """
    bits = np.empty(4 * LANES * BATCH, uint32)
    normals = np.empty(4 * LANES * BATCH, float32)
    used = BATCH
    sample, taken = divmod(step, substeps)
    while step < stop:
        if used == BATCH:
            fill_normals(generators, bits, normals)
            used = 0
        count = min(BATCH - used, substeps - taken, stop - step)
        if scheme == SRA1:
            _sra1(state, normals, c, used, used + count)
        elif scheme == SPLITTING:
            _splitting(state, normals, c, used, used + count)
        else:
            count = 1 if averaged else count
            _phase_and_deviation(state, normals, c, used, used + count, scheme == LINEAR)
            if averaged or taken + count == substeps:
                _place_on_cycle(state, c)
        step, used, taken = step + count, used + count, taken + count
        if taken == substeps:
            row, scale = (SUM_X, 0.5 / substeps) if averaged else (X, 1.0)
            for axis in range(out.shape[2]):
                for lane in range(out.shape[0]):
                    out[lane, sample, axis] = scale * state[row + axis * LANES + lane]
            state[SUM_X:PHASE] = 0.0
            sample, taken = sample + 1, 0
