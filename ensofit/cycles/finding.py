"""Settling onto a limit cycle, and refining it by shooting."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.integrate import LSODA, OdeSolution

from ensofit.arrays import Floats
from ensofit.cycles.field import Field
from ensofit.cycles.orbit import Orbit
from ensofit.errors import InputError

# Counted in the solver's steps, so that the time to fail does not depend on the system's units.
FIRST_WINDOW, MOST_SETTLING_STEPS = 500, 200_000
MOST_STEPS_IN_PERIOD = 60_000
MOST_SHOTS = 25
# As shares of the orbit's extent.
RETURN_DISTANCE, CLOSURE = 3e-3, 1e-9
UNSTABLE = 3.0
LARGEST_TURN = 0.01


class _ShotError(Exception):
    """Shooting from this point led to no closed orbit."""


def find_orbit(field: Field, start: Floats) -> Orbit:
    if not field(start).any():
        raise InputError(f"The guess {start} is a fixed point. Choose one away from it.")
    shots = iter(range(MOST_SHOTS))
    for times, states in _windows(field, start):
        extent = np.ptp(states, axis=0)
        local = replace(
            field, scale=np.maximum(extent, 1e-6 * np.maximum(field.scale, extent.max() * 1e-6))
        )
        period = _return_time(local, times, states)
        if period is None:
            continue
        lap = states[times >= times[-1] - period]
        one_sided = (lap.min(axis=0) > 0) & (np.ptp(lap, axis=0) > 1e-30)
        local = replace(
            local, floor=np.where(one_sided, np.maximum(lap.min(axis=0), 1e-30), np.inf)
        )
        local.require_true_jacobian(states[-1])
        try:
            orbit = _shoot(local, states[-1], period, shots)
        except _ShotError:
            continue
        largest = np.abs(orbit.multipliers[1:]).max()
        if abs(largest - 1) < 1e-5:
            raise InputError(
                "The orbit is closed but does not attract its neighbours (a second multiplier "
                "is 1), so it is no limit cycle. The system may conserve something: if so, "
                "eliminate one variable."
            )
        if largest < 1:
            return _finer(orbit)
    raise InputError(
        f"The orbit did not settle onto a cycle in {MOST_SETTLING_STEPS:,} steps. It may be "
        "chaotic or quasi-periodic, or approach a fixed point very slowly. Change a parameter, "
        "or the guess."
    )


def _solver(field: Field, start: Floats, end: float, tolerance: float, smallest: Floats) -> LSODA:
    jacobian = (lambda _, y: field.jacobian(y)) if field.given_jacobian else None
    return LSODA(
        lambda _, y: field(y),
        0.0,
        start,
        end,
        rtol=tolerance,
        atol=tolerance * smallest,
        jac=jacobian,
    )


def _windows(field: Field, start: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Ever longer stretches of the trajectory, which is watched for running off or stopping."""
    size, taken, reach = FIRST_WINDOW, 0, 1e12 * field.scale.max()
    while taken < MOST_SETTLING_STEPS:
        # A new solver each time: in older SciPy, shooting in between invalidates the last one.
        solver = _solver(field, start, 1e100, 1e-8, 1e-9 * field.scale)
        times, states = [solver.t], [solver.y]
        while len(times) < size and solver.status == "running":
            try:
                solver.step()
            except (ArithmeticError, ValueError) as error:
                raise InputError(
                    f"The orbit diverges, or leaves the domain of f ({error}). Change the guess."
                ) from None
            if solver.status == "failed" or not np.abs(solver.y).max() < reach:
                raise InputError(
                    "The orbit diverges, or f is not finite along it. "
                    "Change the guess, or a parameter."
                )
            times.append(solver.t)
            states.append(solver.y)
        if solver.status == "finished" or _has_stopped(field, solver.y):
            raise InputError(
                "The orbit settles on a fixed point near "
                f"{np.array2string(solver.y, precision=4, suppress_small=True)}, not on a cycle. "
                "Change a parameter, or try a guess farther from that point."
            )
        yield np.array(times), np.array(states)
        start, taken, size = solver.y, taken + size, min(2 * size, MOST_STEPS_IN_PERIOD)


def _has_stopped(field: Field, state: Floats) -> bool:
    """Whether a stable fixed point is right here. The slow passage of a saddle is not that."""
    jacobian = field.jacobian(state)
    if not np.isfinite(jacobian).all() or np.linalg.eigvals(jacobian).real.max() >= 0:
        return False
    return bool(np.all(np.abs(np.linalg.solve(jacobian, field(state))) < 1e-6 * field.scale))


def _return_time(
    field: Field, times: Floats, states: Floats, within: float = RETURN_DISTANCE
) -> float | None:
    """How long ago the trajectory last passed its end point, going the same way."""
    offsets = (states - states[-1]) / field.scale
    heights = offsets @ (field(states[-1]) / field.scale)
    for at in np.flatnonzero((heights[:-2] < 0) & (heights[1:-1] >= 0))[::-1]:
        share = heights[at] / (heights[at] - heights[at + 1])
        passed = offsets[at] + share * (offsets[at + 1] - offsets[at])
        # A spiral into a focus also returns closely, unless the distance is set against its size.
        size = np.linalg.norm(offsets[at:], axis=1).max()
        if np.linalg.norm(passed) < within * size:
            return float(times[-1] - times[at] - share * (times[at + 1] - times[at]))
    return None


def _integrate(field: Field, start: Floats, period: float) -> tuple[Floats, OdeSolution]:
    solver, times, pieces = (
        _solver(field, start, period, 1e-12, np.minimum(field.floor, 1e-3 * field.scale)),
        [0.0],
        [],
    )
    while solver.status == "running":
        try:
            solver.step()
        except (ArithmeticError, ValueError):
            raise _ShotError from None
        if (
            solver.status == "failed"
            or len(times) > MOST_STEPS_IN_PERIOD
            or not np.isfinite(solver.y).all()
        ):
            raise _ShotError
        if solver.t > times[-1]:
            times.append(solver.t)
            pieces.append(solver.dense_output())
    return np.array(times), OdeSolution(times, pieces)


def _shoot(field: Field, start: Floats, period: float, shots: Iterator[int]) -> Orbit:
    """Newton's method on the starting point and the period, across the direction of motion."""
    scale, last_miss = field.scale, np.inf
    for _ in shots:
        times, solution = _integrate(field, start, period)
        orbit = Orbit(field, times, solution(times).T)
        miss = (orbit.states[-1] - start) / scale
        heading = orbit.velocities[-1] * period / scale
        if np.ptp(orbit.states / scale, axis=0).max() < 1e-4 or np.abs(miss).max() > 10 * last_miss:
            break
        if not np.abs(np.linalg.eigvals(orbit.monodromy)).max() < UNSTABLE:
            break  # a chaotic orbit has passed close to an unstable cycle
        monodromy = orbit.monodromy * scale / scale[:, None]
        system = np.block([[monodromy - np.eye(start.size), heading[:, None]], [heading, 0]])
        step = np.linalg.lstsq(system, np.append(-miss, 0), rcond=1e-9)[0]
        if np.abs(step).max() < CLOSURE or (
            np.abs(miss).max() < 100 * CLOSURE and np.abs(miss).max() > last_miss / 2
        ):
            # Where a multiplier is negative, two turns can close sooner than one.
            shorter = _return_time(field, orbit.times, orbit.states, within=1e-4)
            if shorter is None or shorter > 0.75 * period:
                return orbit
            period, last_miss = shorter, np.inf
            continue
        step /= max(np.abs(step).max() / 0.3, 1)
        start, period, last_miss = (
            start + step[:-1] * scale,
            period * (1 + step[-1]),
            np.abs(miss).max(),
        )
    raise _ShotError


def _finer(orbit: Orbit) -> Orbit:
    """The orbit on a grid that also follows the turning of its tangent."""
    times, solution = _integrate(orbit.field, orbit.states[0], orbit.period)
    field = replace(
        orbit.field, scale=np.maximum(np.ptp(orbit.states, axis=0), 1e-3 * orbit.field.scale)
    )
    for _ in range(8):
        orbit = Orbit(field, times, solution(times).T)
        tangents = orbit.velocities / np.linalg.norm(orbit.velocities, axis=1, keepdims=True)
        coarse = np.linalg.norm(np.diff(tangents, axis=0), axis=1) > LARGEST_TURN
        coarse |= np.diff(times) > orbit.period / 1000
        if not coarse.any() or times.size > MOST_STEPS_IN_PERIOD:
            break
        times = np.union1d(times, (times[:-1] + np.diff(times) / 2)[coarse])
    return orbit
