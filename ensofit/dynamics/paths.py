"""Paths of any equation: finding its time scales and its steady state, and then running it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ensofit.arrays import Floats
from ensofit.dynamics import kernels
from ensofit.dynamics.equation_code import compiled
from ensofit.dynamics.normals import LANES, seed_block
from ensofit.dynamics.probing import Dynamics, Epoch, jacobian, repeats_yearly, terms
from ensofit.dynamics.source import CachedByContent
from ensofit.errors import InputError, require_positive
from ensofit.threads import Job

# Steps as shares of the fastest time scale. benchmarks/step_bias.py measures what they cost.
ACCURATE_STEP, STABLE_STEP = 0.25, 2.0
# A trapezoid over fewer steps than this distorts a window mean.
FEWEST_STEPS_IN_MEAN = 8
# An error in the phase adds up, so a rotation takes this many times the steps that a decay does.
ROTATION = 5
# The rate that resolves the seasons, with 96 steps a year.
YEARLY_RATE = 24.0
# About a second of integration, and a step a thousand times shorter than the first guess.
MOST_SETTLING_STEPS, MOST_FAILURES = 2**21, 5
# The steps between two chances to report or to be interrupted.
SLICE = 2**17
# A fitted equation may hold only near its record, and let a rare path run away. One has done so
# at this many times the usual size.
ESCAPE = 15


class Block:
    """`LANES` paths, which take the equations in turn. They start again if x passes `limit`."""

    def __init__(self, equations: Sequence[Dynamics], seed: int, block: int) -> None:
        code = compiled(equations[0])
        self._step, self.limit, self.escapes = kernels.step_of(code), 1e70, 0
        self._generators, self.uniforms = seed_block(seed, block)
        numbers = code.numbers(equations, LANES).ravel()
        self._state = np.concatenate([np.zeros(kernels.NUMBERS), numbers])

    def reseed(self, seed: int, block: int) -> None:
        self._generators, self.uniforms = seed_block(seed, block)

    @property
    def places(self) -> Floats:
        """(2, lanes), to read or to set."""
        return self._state[: kernels.SUM_X].reshape(2, LANES)

    def fill(
        self, out: Floats, clock: kernels.Clock, substeps: int, averaged: bool = False
    ) -> Floats:
        arguments = (self._generators, self._state, kernels.Clock(*map(float, clock)))
        self.escapes += kernels.advance(
            self._step, *arguments, int(substeps), averaged, self.limit, out
        )
        return out


@dataclass(frozen=True)
class SteadyState:
    """`rate` limits the step. `cloud` (points, 2) is a sample of the steady state.

    `settling` is how long paths took to get there from rest. A long run begins at `start`, and
    its time comes round again after `span`. `size` is the largest root mean square of x in it.
    """

    rate: float
    settling: float
    cloud: Floats
    start: float
    span: float
    is_seasonal: bool
    size: float

    @property
    def dt(self) -> float:
        return ACCURATE_STEP / self.rate

    def block(self, equations: Sequence[Dynamics], seed: int, block: int) -> Block:
        started = Block(equations, seed, block)
        started.places[:] = self.cloud[(started.uniforms[0] * len(self.cloud)).astype(int)].T
        started.limit = ESCAPE * self.size
        return started


@CachedByContent
def steady_state(equation: Dynamics, epoch: Epoch) -> SteadyState:
    """Run from rest for ever longer, with ever better steps, until the spread stops growing."""
    start, span = epoch or (0.0, math.inf)
    is_seasonal = equation.time_dependence == "yearly" or repeats_yearly(equation, [start])
    block, least = Block([equation], 0, 0), YEARLY_RATE * is_seasonal
    # Every season, and every part of the epoch.
    times = start + (np.arange(12) * 5 / 12 % 1 if not epoch else np.linspace(0, span, 37))
    noises = np.abs(terms(equation, (0, 0, start))[2:])
    scales = np.where(noises > 0, noises, noises.max() or 1.0)
    if not noises.any():
        # Without noise, paths that start at rest would stay there.
        block.places[:] = 1e-3 * (block.uniforms - 0.5)
    rate = max(_rate(equation, np.zeros((1, 2)), scales, times), least) or 1.0
    duration, elapsed, failures, before = 32 / rate, 0.0, 0, np.zeros(2)
    while failures <= MOST_FAILURES and duration * rate / ACCURATE_STEP < MOST_SETTLING_STEPS:
        substeps, places = math.ceil(duration * rate / ACCURATE_STEP / 64), block.places.copy()
        clock = kernels.Clock(
            start + (elapsed if span == math.inf else 0.0), duration / 64 / substeps, span
        )
        cloud = block.fill(np.empty((LANES, 64, 2)), clock, substeps).reshape(-1, 2)
        escapes, block.escapes = block.escapes, 0
        sizes = np.abs(cloud[:, 0]).reshape(LANES, -1).max(axis=1)
        cloud = cloud[np.repeat(sizes <= ESCAPE / 3 * np.median(sizes), 64)]
        if escapes > LANES / 8 or not np.abs(cloud).max() < 1e70:
            block.places[:], rate, failures = places, 4 * rate, failures + 1
            continue
        spread, elapsed = cloud.var(axis=0), elapsed + duration
        scales = np.where(spread > 0, np.sqrt(spread), scales)
        needed = max(_rate(equation, cloud, scales, times), least) or rate
        if needed < 1.5 * rate and np.all(spread <= 1.2 * before):
            if not spread[0] > 1e-3 * before[0]:
                raise InputError(f"The paths of {equation} come to rest. Give it some noise.")
            size = math.sqrt(np.mean(cloud[:, 0] ** 2))
            if epoch:
                later = _through(block, start, span, ACCURATE_STEP / needed)
                needed = max(needed, _rate(equation, later.reshape(-1, 2), scales, times))
                # The median, since a path that ran away would hide the others.
                size = max(size, 1.5 * float(np.median(np.abs(later[..., 0]), axis=0).max()))
            return SteadyState(needed, elapsed, cloud, start, span, is_seasonal, size)
        rate, before, duration = max(needed, rate / 2), spread, 2 * duration
    raise blown_up(equation)


def _through(block: Block, start: float, span: float, dt: float) -> Floats:
    """(paths, times, 2) over a whole epoch, in which the equation may come to vary far more."""
    substeps = math.ceil(span / dt / 64)
    return block.fill(
        np.empty((LANES, 64, 2)), kernels.Clock(start, span / 64 / substeps), substeps
    )


def blown_up(equation: Dynamics) -> InputError:
    return InputError(
        f"The paths of {equation} blow up, or never settle. Its drift must pull large values "
        "back: add damping, or bound the parameters."
    )


def _rate(equation: Dynamics, cloud: Floats, scales: Floats, times: Floats) -> float:
    """From the Jacobian at typical points, and at some that lie far out."""
    order = np.argsort(np.hypot(*(cloud / scales).T))
    chosen = cloud[order[(np.linspace(0, 0.995, times.size) ** 0.3 * (len(cloud) - 1)).astype(int)]]
    points = np.column_stack([chosen, times])
    roots = np.linalg.eigvals(np.nan_to_num(jacobian(equation, points, scales)))
    return float(max(np.abs(roots).max(), ROTATION * np.abs(roots.imag).mean()))


def substeps_for(steady: SteadyState, step: float, dt: float | None, averaged: bool) -> int:
    usual = max(math.ceil(step / steady.dt), FEWEST_STEPS_IN_MEAN if averaged else 1)
    if dt is None:
        return usual
    require_positive("dt", dt)
    if dt * steady.rate > STABLE_STEP or dt > step * (1 + 1e-9):
        raise InputError(
            f"dt = {dt:g} is too large for this equation and step. Use dt = {step / usual:.2g} or "
            "less, or leave dt out."
        )
    return math.ceil(step / dt * (1 - 1e-9))


def settled_block(
    equations: Sequence[Dynamics], steady: SteadyState, seed: int, block: int, time: float
) -> Block:
    """Paths that are in their steady state at `time`, each on its own."""
    paths, steps = steady.block(equations, seed, block), math.ceil(steady.settling / steady.dt)
    clock = kernels.Clock(time - steps * steady.dt, steady.dt)
    if steady.span < math.inf:
        # The equation may make no sense before its epoch, so the first year or instant repeats.
        in_cycle = math.ceil(1 / steady.dt) if steady.is_seasonal else 1
        dt = 1 / in_cycle if steady.is_seasonal else steady.dt
        clock, steps = kernels.Clock(time, dt, in_cycle * dt), in_cycle * -(-steps // in_cycle)
    paths.fill(np.empty((0, 1, 1)), clock, steps)
    return paths


def integrate(
    paths: Block, onset: float, step: float, substeps: int, averaged: bool, out: Floats
) -> Job:
    """Fill `out` (paths, samples, coordinates), whose first step begins at `onset`."""
    count = max(SLICE // substeps, 1)
    for first in range(0, out.shape[1], count):
        part = np.empty_like(out[:, first : first + count])
        clock = kernels.Clock(onset + first * step, step / substeps)
        out[:, first : first + count] = paths.fill(part, clock, substeps, averaged)
        yield min((first + count) / out.shape[1], 1)
