"""Local descents to an optimum: a light one for exploring, and lmfit's for the answer."""

from collections.abc import Collection

import lmfit
import numpy as np

from ensofit.arrays import Floats, Mask
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.search.problem import Problem

# On a warped scale a step of 1 is large, and the linearisation seldom holds beyond it.
LONGEST_STEP = 1.0
# lmfit starts beside the optimum, so needing more means that it does not converge.
MOST_EVALUATIONS = 200
# On the scale of χ². So many evaluations have then moved the fit by under a third of its error.
NO_GAIN = 0.1


def descend(
    problem: Problem,
    start: Candidate,
    tolerance: float,
    held: Collection[int] = (),
    iterations: int = 60,
) -> Candidate:
    """Levenberg–Marquardt inside the bounds, until the misfit falls by less than `tolerance`.

    A fit makes many small descents, often onto a bound. Setting up a general optimiser costs
    more than one of them takes, and its transformed bounds are approached only slowly.
    """
    low, high = problem.space.low, problem.space.high
    movable = np.array([index not in held for index in range(low.size)], dtype=bool)
    here, damping = start, 1e-3
    for _ in range(iterations):
        gradient, curvature = problem.normal_equations(here, np.flatnonzero(movable).tolist())
        scale = curvature.diagonal()
        blocked = np.where(gradient > 0, here.position <= low, here.position >= high)
        free = movable & ~blocked & (scale > 1e-16 * scale.max(initial=0))
        while True:
            step = _bounded_step(
                curvature + np.diag(damping * scale),
                gradient,
                free,
                np.maximum(low - here.position, -LONGEST_STEP),
                np.minimum(high - here.position, LONGEST_STEP),
            )
            promised = -2 * gradient @ step - step @ curvature @ step
            if 0 <= promised <= tolerance * here.misfit * 0.1 or damping > 1e7:
                return here
            there = problem.at(np.clip(here.position + step, low, high)) if promised > 0 else None
            if there and there.misfit < here.misfit:
                break
            damping = max(damping * 8, 1e-3)
        gained = here.misfit - there.misfit
        damping *= 0.2 if gained > 0.6 * promised else 1 if gained > 0.25 * promised else 4
        here, damping = there, max(damping, 1e-9)
        if promised <= tolerance * here.misfit:
            break
    return here


def _bounded_step(
    curvature: Floats, gradient: Floats, free: Mask, least: Floats, most: Floats
) -> Floats:
    """A Newton step in which a coordinate that would overshoot stops, and the rest adjust."""
    step = np.zeros(gradient.size)
    free = free.copy()
    while free.any():
        step[free] = 0
        pull = (gradient + curvature @ step)[free]
        step[free] = np.linalg.solve(curvature[free][:, free], -pull)
        excess = np.maximum(step - most, least - step)
        worst = int(np.argmax(excess))
        if excess[worst] <= 0:
            break
        step[worst] = min(max(step[worst], least[worst]), most[worst])
        free[worst] = False
    return step


def polish(
    problem: Problem, start: Candidate, held: Collection[int] = ()
) -> tuple[Candidate, bool]:
    """The optimum by lmfit's minimiser, and whether that converged.

    Coordinates that are `held`, or that the descent left on a bound, stay where they are.
    """
    space = problem.space
    inside = np.flatnonzero((start.position > space.low) & (start.position < space.high))
    free = [index for index in inside.tolist() if index not in held]
    if not free:
        return start, True
    best = latest = start
    # MINPACK's first step is relative, so every coordinate is shifted to start at one.
    parameters = lmfit.Parameters()
    parameters.add_many(*((f"x{index}", 1.0) for index in free))

    def candidate(trial: lmfit.Parameters) -> Candidate | None:
        nonlocal best, latest
        position = start.position.copy()
        position[free] += [parameter.value - 1 for parameter in trial.values()]
        position = np.clip(position, space.low, space.high)
        found = latest if np.array_equal(position, latest.position) else problem.at(position)
        latest = found or latest
        best = min(best, latest, key=lambda each: each.misfit)
        return found

    def residuals(trial: lmfit.Parameters) -> Floats:
        return found.residuals if (found := candidate(trial)) else 2 * start.residuals

    def jacobian(trial: lmfit.Parameters) -> Floats:
        return problem.jacobian(candidate(trial) or best, free)[free]

    minimiser = lmfit.Minimizer(residuals, parameters, calc_covar=False, max_nfev=MOST_EVALUATIONS)
    outcome = minimiser.leastsq(Dfun=jacobian, col_deriv=True, ftol=1e-9, xtol=1e-9, factor=0.1)
    # Along a flat valley it can creep on for ever, as towards the infinite coherence of a line.
    return best, bool(outcome.success or problem.objective.separation(best, start) < NO_GAIN)
