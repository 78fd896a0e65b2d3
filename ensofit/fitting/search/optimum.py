"""The search for the global optimum."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import InputError
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.search.descent import descend, polish
from ensofit.fitting.search.problem import Problem
from ensofit.models.axes import Hint

ROUGH, FINE = 1e-4, 1e-8
MOST_DESCENTS = 6
by_misfit = attrgetter("misfit")


@dataclass(frozen=True)
class Optimum:
    """The best candidate, the best at the ridge's ends, and where other descents ended."""

    best: Candidate
    converged: bool
    ridge_ends: tuple[Candidate, ...]
    others: tuple[Candidate, ...]


def search(problem: Problem, hints: Sequence[Hint], extra: Iterable[Floats] = ()) -> Optimum:
    """Descend from each hint and `extra` position, try the ridge's ends, and polish the best."""
    found = [descend(problem, start, ROUGH) for start in evaluated(problem, extra)]
    for rank, hint in enumerate(hints):
        starts = evaluated(problem, problem.space.starts(hint))
        for start in starts[: MOST_DESCENTS if rank == 0 else 1]:
            found.append(descend(problem, start, ROUGH))
    if not found:
        # Repeat one evaluation unguarded, so that the model's own complaint is the message.
        problem.objective.residuals(problem.space.process_at(next(problem.space.starts(hints[0]))))
        raise InputError(
            f"{problem.space.kind.name} gives no finite cost at any starting point. "
            "Check its modes, and any fixed values or bounds."
        )
    ends = _ridge_ends(problem, min(found, key=by_misfit))
    contenders = sorted([*found, *ends], key=by_misfit)
    close = [
        each for each in contenders[:3] if each.misfit <= contenders[0].misfit * (1 + 30 * ROUGH)
    ]
    best = min((descend(problem, each, FINE) for each in close), key=by_misfit)
    # Where the ridge is level with its end, the end is the answer that does not depend on chance.
    best = next((end for end in ends if end.misfit <= best.misfit * (1 + 10 * FINE)), best)
    return Optimum(*polish(problem, best), ends, tuple(found))


def evaluated(problem: Problem, positions: Iterable[Floats]) -> list[Candidate]:
    """The positions at which the model exists, the best first."""
    distinct = {position.tobytes(): position for position in positions}
    return sorted(filter(None, problem.many(list(distinct.values()))), key=by_misfit)


def _ridge_ends(problem: Problem, near: Candidate) -> tuple[Candidate, ...]:
    space, ridge = problem.space, problem.space.ridge
    if ridge is None:
        return ()
    along = np.arange(near.position.size) == ridge
    axis = list(space.axes.values())[ridge]
    preferred = axis.warp.forward(axis.starts[0])
    ends = sorted([space.low[ridge], space.high[ridge]], key=lambda end: abs(end - preferred))
    starts = (problem.at(np.where(along, end, near.position)) for end in ends)
    return tuple(descend(problem, start, FINE, held=[ridge]) for start in starts if start)


def least_extreme(problem: Problem, optimum: Optimum) -> Optimum:
    """The point to report, where a stretch of the ridge is level with the best.

    Next to nothing decides which point of such a stretch is lowest. So walk in from each level
    end, the preferred one first, and take the innermost landmark at which the model is valid.
    """
    space, ridge, best = problem.space, problem.space.ridge, optimum.best
    if ridge is None:
        return optimum
    axis = list(space.axes.values())[ridge]
    middle = axis.warp.forward(axis.starts[0])
    marks = np.array([axis.warp.forward(m) for m in axis.ridge if axis.low < m < axis.high])

    def level_at(near: Candidate, place: float) -> Candidate | None:
        start = problem.moved(near, ridge, place)
        found = start and descend(problem, start, 10 * FINE, held=[ridge])
        return found if found and problem.objective.is_level(best, found) else None

    def is_valid(candidate: Candidate) -> bool:
        return not candidate.process.model.notices()

    level = []
    for here in (end for end in optimum.ridge_ends if problem.objective.is_level(best, end)):
        inward = marks[(marks - middle) * (here.position[ridge] - middle) >= 0]
        for place in sorted(inward, key=lambda place: -abs(place - middle)):
            if not (there := level_at(here, place)) or is_valid(there) < is_valid(here):
                break
            here = there
        level.append(here)
    if not any(map(is_valid, [best, *level])) and (edge := level_at(best, middle)):
        level.append(edge)
    if not level or is_valid(chosen := max(level, key=is_valid)) < is_valid(best):
        return optimum
    chosen, converged = polish(problem, chosen, held=[ridge])
    return replace(optimum, best=chosen, converged=converged)
