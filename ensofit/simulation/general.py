"""Integrators for any SDE with additive noise, and for its reduction to phase and deviation."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numpy.random import Generator

from ensofit.arrays import Floats
from ensofit.errors import InputError, Notice, require_positive
from ensofit.simulation.blocks import Job, Progress, run_jobs
from ensofit.simulation.compiling import OPTIONS, kernel
from ensofit.simulation.plan import STABLE_STEP, require_samples, require_time

# As shares of the fastest time scale and of the period. No frame takes the rotation out here.
ACCURATE_STEP, STEPS_IN_PERIOD = 0.1, 500
SLICE, UNCOMPILED_SLICE = 2**22, 2**13


@dataclass(frozen=True)
class Run:
    samples: int
    substeps: int
    dt: float
    threads: int | None


def plan_run(
    duration: float,
    step: float,
    paths: int,
    dimension: int,
    dt: float | None,
    threads: int | None,
    rate: float,
    period: float,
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
    return Run(samples, substeps, step / substeps, threads)


def advance_full(
    f: Callable[[Floats], Any],
    noise: Floats,
    dt: float,
    y: Floats,
    rng: Generator,
    first: int,
    last: int,
    substeps: int,
    out: Floats,
) -> None:
    """SRA1, as in `hopf_kernels`. It runs compiled if `f` is, and as it stands if not."""
    n, sources = noise.shape
    stage, kick, root = np.empty(n), np.empty(n), math.sqrt(dt)
    sample, taken = divmod(first, substeps)
    for _ in range(first, last):
        rates = f(y)
        for i in range(n):
            stage[i], kick[i] = y[i] + 0.75 * dt * rates[i], dt / 3 * rates[i]
        for j in range(sources):
            w, z = root * rng.standard_normal(), root * rng.standard_normal()
            for i in range(n):
                stage[i] += 0.75 * noise[i, j] * (w + z / math.sqrt(3))
                kick[i] += noise[i, j] * w
        later = f(stage)
        for i in range(n):
            y[i] += kick[i] + 2 / 3 * dt * later[i]
        taken += 1
        if taken == substeps:
            for i in range(n):
                out[sample, i] = y[i]
            sample, taken = sample + 1, 0


# Not cached on disk, since it is compiled anew for each `f`.
_compiled_full = numba.njit(**OPTIONS)(advance_full)


@kernel
def advance_reduced(
    times: Floats,
    table: Floats,
    twist: Floats,
    dt: float,
    y: Floats,
    rng: Generator,
    first: int,
    last: int,
    substeps: int,
    out: Floats,
) -> None:
    """Itô steps of y = (τ, z). z is carried through `twist` whenever τ starts a new period.

    A row of `table` is the speed, shear, bend, TᵀS, J₀ and NᵀS at one of `times`.
    """
    m, period = y.size - 1, times[-1]
    sources = (table.shape[1] - 1 - 2 * m - m * m) // (m + 1)
    along, jacobian = 1 + 2 * m, 1 + 2 * m + sources
    across = jacobian + m * m
    row, change = np.empty(table.shape[1]), np.empty(m)
    turns, at = math.floor(y[0] / period), 0
    for step in range(first, last):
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
            w = math.sqrt(dt) * rng.standard_normal()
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
    f: Callable[[Floats], Any],
    noise: Floats,
    starts: Floats,
    streams: Sequence[Generator],
    run: Run,
    progress: Progress | None,
) -> tuple[Floats, tuple[Notice, ...]]:
    try:
        compiled = _compile(f, noise, starts[0])
    except Exception as error:  # numba has many kinds of error for what it cannot compile.
        reason = next(
            (line for line in str(error).splitlines()[1:] if line.strip()), type(error).__name__
        )
        message = (
            f"numba could not compile f ({reason.strip()[:120]}), so the paths were integrated in "
            "NumPy, which is several hundred times slower. Write f with arithmetic and NumPy "
            "calls alone, and return a tuple of floats."
        )
        with np.errstate(all="ignore"):
            out = _run(
                advance_full,
                (lambda y: f(y.copy()), noise),
                starts,
                streams,
                Run(run.samples, run.substeps, run.dt, 1),
                progress,
                UNCOMPILED_SLICE,
            )
        return out, (Notice("not-compiled", message),)
    return _run(_compiled_full, (compiled, noise), starts, streams, run, progress), ()


def run_reduced(
    times: Floats,
    table: Floats,
    twist: Floats,
    starts: Floats,
    streams: Sequence[Generator],
    run: Run,
    progress: Progress | None,
) -> Floats:
    return _run(
        advance_reduced, (times, table, np.ascontiguousarray(twist)), starts, streams, run, progress
    )


@lru_cache(maxsize=16)
def _jitted(f: Callable[[Floats], Any]) -> Any:
    return f if isinstance(f, numba.core.dispatcher.Dispatcher) else numba.njit(**OPTIONS)(f)


def _compile(f: Callable[[Floats], Any], noise: Floats, state: Floats) -> Any:
    with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
        # numba freezes the globals that f reads, and the user may have changed them since.
        if not np.allclose(_jitted(f)(state.copy()), f(state.copy()), rtol=1e-9, atol=0):
            _jitted.cache_clear()
        unused = np.empty((0, state.size))
        _compiled_full(
            _jitted(f), noise, 1.0, state.copy(), np.random.default_rng(0), 0, 0, 1, unused
        )
    return _jitted(f)


def _run(
    advance: Callable[..., None],
    system: tuple[Any, ...],
    starts: Floats,
    streams: Sequence[Generator],
    run: Run,
    progress: Progress | None,
    size: int = SLICE,
) -> Floats:
    out = np.empty((len(starts), run.samples, starts.shape[1]))
    total = run.samples * run.substeps

    def job(path: int) -> Job:
        state = starts[path].copy()
        for first in range(0, total, size):
            last = min(first + size, total)
            try:
                advance(*system, run.dt, state, streams[path], first, last, run.substeps, out[path])
            except (ArithmeticError, ValueError):
                state[:] = np.nan
            if not np.isfinite(state).all():
                raise InputError(
                    "A path diverged: the noise drove it out of the cycle's basin, or dt is too "
                    f"large. Lower sigma, or use dt = {run.dt / 5:.2g}."
                )
            yield last / total

    run_jobs([job(path) for path in range(len(starts))], run.threads, progress)
    return out
