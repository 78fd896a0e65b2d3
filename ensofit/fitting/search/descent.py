"""Local descents to an optimum: a light one for exploring, and lmfit's for the answer."""

from collections.abc import Collection, Iterable

import lmfit
import numpy as np

from ensofit.arrays import Floats
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.search.problem import Problem

# On a warped scale a step of 1 is large, and the linearisation seldom holds beyond it.
LONGEST_STEP = 1.0
# An optimum is the one that a descent would reach if it lies within half such a step, and the
# linearisation gives its misfit as well as a trust region asks for before it grows.
NEAR, AGREEMENT = LONGEST_STEP / 2, 0.75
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
    known: Collection[Candidate] = (),
) -> Candidate:
    """Levenberg–Marquardt inside the bounds, until the misfit falls by less than `tolerance`.

    A fit makes many small descents, often onto a bound. Setting up a general optimiser costs
    more than one of them takes, and its transformed bounds are approached only slowly. One that
    is plainly heading for a `known` optimum ends there.
    """
    low, high = problem.space.low, problem.space.high
    columns = [index for index in range(low.size) if index not in held]
    here, damping = start, 1e-3
    for _ in range(iterations):
        gradient, curvature = problem.normal_equations(here, columns)
        scale, least, most = curvature.diagonal(), low - here.position, high - here.position
        can_move = np.where(gradient > 0, least < 0, most > 0)
        can_move &= scale > 1e-16 * scale.max(initial=0)
        free = [index for index in columns if can_move[index]]
        # Rounding can leave a start just beyond a bound, and standing still must be allowed.
        least, most = least.clip(-LONGEST_STEP, 0), most.clip(0, LONGEST_STEP)
        while True:
            step = _bounded_step(curvature + np.diag(damping * scale), gradient, free, least, most)
            promised = _fall(gradient, curvature, step)
            for each in known:
                if _is_ahead(each, here, gradient, curvature, promised):
                    return each
            if 0 <= promised <= tolerance * here.misfit * 0.1 or damping > 1e7:
                return here
            position = np.minimum(np.maximum(here.position + step, low), high)
            there = problem.at(position) if promised > 0 else None
            if there and there.misfit < here.misfit:
                break
            damping = max(damping * 8, 1e-3)
        gained = here.misfit - there.misfit
        damping *= 0.2 if gained > 0.6 * promised else 1 if gained > 0.25 * promised else 4
        here, damping = there, max(damping, 1e-9)
        if promised <= tolerance * here.misfit:
            break
    return here


def descend_from_each(
    problem: Problem, starts: Iterable[Candidate], tolerance: float
) -> tuple[Candidate, ...]:
    """The distinct optima that they lead to."""
    ends: list[Candidate] = []
    for start in starts:
        end = descend(problem, start, tolerance, known=ends)
        ends += [] if any(end is each for each in ends) else [end]
    return tuple(ends)


def _fall(gradient: Floats, curvature: Floats, step: Floats) -> float:
    """Of the misfit, by its quadratic approximation."""
    return -float((2 * gradient + curvature @ step) @ step)


def _is_ahead(
    optimum: Candidate, here: Candidate, gradient: Floats, curvature: Floats, promised: float
) -> bool:
    """Whether the approximation holds as far as `optimum`, and promises hardly more elsewhere."""
    step = optimum.position - here.position
    if np.abs(step).max(initial=0) > NEAR:
        return False
    falls = _fall(gradient, curvature, step), here.misfit - optimum.misfit
    return min(falls) >= AGREEMENT * max(*falls, promised) > 0


def _bounded_step(
    curvature: Floats, gradient: Floats, free: list[int], least: Floats, most: Floats
) -> Floats:
    """A Newton step in which a coordinate that would overshoot stops, and the rest adjust."""
    step, free, pull = np.zeros(gradient.size), free.copy(), -gradient
    while free:
        step.put(free, np.linalg.solve(curvature.take(free, 0).take(free, 1), pull.take(free)))
        excess = np.maximum(step - most, least - step)
        worst = int(excess.argmax())
        if not excess[worst] > 0:
            break
        step[worst] = min(max(step[worst], least[worst]), most[worst])
        pull = pull - curvature[worst] * step[worst]
        free.remove(worst)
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
        there = latest if np.array_equal(position, latest.position) else problem.at(position)
        latest = there or latest
        best = min(best, latest, key=lambda each: each.misfit)
        return there

    def residuals(trial: lmfit.Parameters) -> Floats:
        return there.residuals if (there := candidate(trial)) else 2 * start.residuals

    def jacobian(trial: lmfit.Parameters) -> Floats:
        return problem.jacobian(candidate(trial) or best, free)[free]

    minimiser = lmfit.Minimizer(residuals, parameters, calc_covar=False, max_nfev=MOST_EVALUATIONS)
    # lmfit turns NumPy's errors off, and leaves them so if it is interrupted.
    with np.errstate(all="ignore"):
        outcome = minimiser.leastsq(Dfun=jacobian, col_deriv=True, ftol=1e-9, xtol=1e-9, factor=0.1)
    # Along a flat valley it can creep on for ever, as towards the infinite coherence of a line.
    return best, bool(outcome.success or problem.objective.likelihood_ratio(best, start) < NO_GAIN)
