"""Integrators for any SDE with additive noise, and for its reduction to phase and deviation."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numba
import numpy as np

from ensofit.arrays import Floats
from ensofit.dynamics.jit import OPTIONS, inlined, kernel
from ensofit.dynamics.normals import fill_normals, seed_block
from ensofit.errors import InputError, Notice, require_positive
from ensofit.quiet import quietly
from ensofit.simulation.plan import STABLE_STEP, require_samples, require_time
from ensofit.threads import Job, Progress, run_jobs

# As shares of the fastest time scale and of the period. No frame takes the rotation out here.
ACCURATE_STEP, STEPS_IN_PERIOD = 0.1, 500
SLICE = 2**14
# The first step of a slice, and the one after its last.
Steps = tuple[int, int]


class Run(NamedTuple):
    """`threads` is 0 where the user left it open."""

    samples: int
    substeps: int
    dt: float
    threads: int
    seed: int


def plan_run(
    duration: float,
    step: float,
    paths: int,
    dimension: int,
    dt: float | None,
    threads: int | None,
    rate: float,
    period: float,
    seed: int,
) -> Run:
    # The reduced processes keep a few arrays of the result's size.
    samples = require_samples(duration, step, paths, threads, values_each=(dimension + 1) ** 2)
    longest = min(ACCURATE_STEP / rate, period / STEPS_IN_PERIOD, step)
    if dt is not None:
        require_positive("dt", dt)
        if dt * rate > STABLE_STEP or dt > step * (1 + 1e-9):
            raise InputError(
                f"dt = {dt:g} is too large. Use dt = {longest:.2g} or less, or leave it out."
            )
    substeps = math.ceil(step / (dt or longest) * (1 - 1e-9))
    require_time(10.0 * paths * samples * substeps)
    return Run(samples, substeps, step / substeps, threads or 0, seed)


def full_stepper(f: Callable[[Floats], Any], n: int, sources: int) -> Callable[..., None]:
    """SRA1, as in `hopf_kernels`. It runs compiled if `f` is, and as it stands if not.

    The sizes are closed over so that the compiler unrolls the loops.
    """

    def advance(
        noise: Floats, run: Run, y: Floats, normals: Floats, steps: Steps, out: Floats
    ) -> None:
        dt, scaled = run.dt, noise * math.sqrt(run.dt)
        stage, kick = np.empty(n), np.empty(n)
        sample, taken = divmod(steps[0], run.substeps)
        for step in range(steps[1] - steps[0]):
            drawn = normals[2 * sources * step :]
            rates = f(y)
            for i in range(n):
                increment = integral = 0.0
                for j in range(sources):
                    increment += scaled[i, j] * drawn[j]
                    integral += scaled[i, j] * drawn[sources + j]
                stage[i] = (
                    0.75 * increment + 0.75 / math.sqrt(3) * integral + y[i] + 0.75 * dt * rates[i]
                )
                kick[i] = increment + y[i] + dt / 3 * rates[i]
            later = f(stage)
            for i in range(n):
                y[i] = kick[i] + 2 / 3 * dt * later[i]
            taken += 1
            if taken == run.substeps:
                for i in range(n):
                    out[sample, i] = y[i]
                sample, taken = sample + 1, 0

    return advance


@kernel
def advance_reduced(
    times: Floats,
    table: Floats,
    twist: Floats,
    run: Run,
    y: Floats,
    normals: Floats,
    steps: Steps,
    out: Floats,
) -> None:
    """Itô steps of y = (τ, z). z is carried through `twist` whenever τ starts a new period.

    A row of `table` is the speed, shear, bend, TᵀS, J₀ and NᵀS at one of `times`.
    """
    m, period, dt, substeps = y.size - 1, times[-1], run.dt, run.substeps
    sources = (table.shape[1] - 1 - 2 * m - m * m) // (m + 1)
    along, jacobian = 1 + 2 * m, 1 + 2 * m + sources
    across = jacobian + m * m
    row, change = np.empty(table.shape[1]), np.empty(m)
    turns, at = math.floor(y[0] / period), 0
    for step in range(steps[0], steps[1]):
        within = y[0] - turns * period
        while at > 0 and times[at] > within:
            at -= 1
        while at < times.size - 2 and times[at + 1] <= within:
            at += 1
        share = (within - times[at]) / (times[at + 1] - times[at])
        for column in range(row.size):
            row[column] = table[at, column] + share * (table[at + 1, column] - table[at, column])

        push, speed = 0.0, row[0]
        for a in range(m):
            push, speed = push + row[1 + a] * y[1 + a] * dt, speed + row[1 + m + a] * y[1 + a]
            change[a] = 0.0
            for b in range(m):
                change[a] += row[jacobian + a * m + b] * y[1 + b] * dt
        for j in range(sources):
            w = math.sqrt(dt) * normals[(step - steps[0]) * sources + j]
            push += row[along + j] * w
            for a in range(m):
                change[a] += row[across + a * sources + j] * w
        for a in range(m):
            # Half a step's decay of the change itself removes the first-order bias in the variance.
            y[1 + a] += change[a]
            for b in range(m):
                y[1 + a] += row[jacobian + a * m + b] * change[b] * dt / 2
        # The phase equation is singular at the centre of curvature, where the phase is simply lost.
        y[0] += dt + min(max(push / speed, -period / 2), period / 2)

        now = math.floor(y[0] / period) if math.isfinite(y[0]) else turns
        if now != turns:
            change[:] = y[1:]
            for a in range(m):
                y[1 + a] = np.sum((twist[a] if now > turns else twist.T[a]) * change)
            turns = now
        if (step + 1) % substeps == 0:
            out[step // substeps] = y


def run_full(
    f: Callable[[Floats], Any], noise: Floats, starts: Floats, run: Run, progress: Progress | None
) -> tuple[Floats, tuple[Notice, ...]]:
    draws = 2 * noise.shape[1]
    try:
        advance = _compile(f, noise, starts[0], run)
    except Exception as error:  # numba has many kinds of error for what it cannot compile.
        details = filter(str.strip, str(error).splitlines()[1:])
        message = (
            f"numba could not compile f ({next(details, type(error).__name__).strip()[:120]}), so "
            "the paths were integrated in NumPy, which is several hundred times slower. Write f "
            "with arithmetic and NumPy calls alone."
        )
        advance = full_stepper(lambda y: f(y.copy()), *noise.shape)
        with np.errstate(all="ignore"):
            out = _run(partial(advance, noise), draws, starts, run._replace(threads=1), progress)
        return out, (Notice("not-compiled", message),)
    return _run(partial(advance, noise), draws, starts, run, progress), ()


def run_reduced(
    times: Floats,
    table: Floats,
    twist: Floats,
    sources: int,
    starts: Floats,
    run: Run,
    progress: Progress | None,
) -> Floats:
    advance = partial(advance_reduced, times, table, np.ascontiguousarray(twist))
    return _run(advance, sources, starts, run, progress)


@lru_cache(maxsize=16)
def _jitted(f: Callable[[Floats], Any], n: int, sources: int) -> tuple[Any, Any]:
    compiled = inlined(getattr(f, "py_func", f))
    return compiled, numba.njit(**OPTIONS)(full_stepper(compiled, n, sources))


def _compile(f: Callable[[Floats], Any], noise: Floats, state: Floats, run: Run) -> Any:
    with quietly(numba.NumbaWarning):
        # numba freezes the globals that f reads, and the user may have changed them since.
        frozen = _jitted(f, *noise.shape)[0](state.copy())
        if not np.allclose(frozen, f(state.copy()), rtol=1e-9, atol=0):
            _jitted.cache_clear()
        advance = _jitted(f, *noise.shape)[1]
        advance(
            noise, run, state.copy(), np.empty(0, np.float32), (0, 0), np.empty((0, state.size))
        )
    return advance


def _run(
    advance: Callable[..., None], draws: int, starts: Floats, run: Run, progress: Progress | None
) -> Floats:
    """`draws` is the number of normals that a step takes."""
    out = np.empty((len(starts), run.samples, starts.shape[1]))
    total = run.samples * run.substeps

    def job(path: int) -> Job:
        # Here a whole block of generators serves one path.
        state, generators = starts[path].copy(), seed_block(run.seed, path)[0]
        bits, normals = np.empty(SLICE * draws, np.uint32), np.empty(SLICE * draws, np.float32)
        for first in range(0, total, SLICE):
            last = min(first + SLICE, total)
            fill_normals(generators, bits, normals)
            try:
                advance(run, state, normals, (first, last), out[path])
            except (ArithmeticError, ValueError):
                state[:] = np.nan
            if not np.isfinite(state).all():
                raise InputError(
                    "A path diverged: the noise drove it out of the cycle's basin, or dt is too "
                    f"large. Lower sigma, or use dt = {run.dt / 5:.2g}."
                )
            yield last / total

    run_jobs([job(path) for path in range(len(starts))], run.threads or None, progress)
    return out
