"""Profile likelihoods, wherever a normal distribution would miss fits that are as good."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ensofit.arrays import Floats
from ensofit.fitting.estimate import Estimate
from ensofit.fitting.objectives.base import CHI_SQUARED_95, Z_95, Candidate
from ensofit.fitting.search.descent import descend
from ensofit.fitting.search.optimum import ROUGH
from ensofit.fitting.uncertainty.distribution import ProfilePoint, Uncertainty

# A profile's end is placed to this share of its distance, which is below an interval's own error.
PRECISION, MOST_BISECTIONS = 0.08, 5
# Each point starts beside the last, so its descent is short.
ITERATIONS = 12
# In standard errors. A descent that ended any nearer found the same optimum.
DISTINCT = 3
# A period that is this much longer, in its logarithm, leaves no peak where the best one is.
PERIODS, FAR = ("period", "natural_period"), math.log(6)


def profiled(spread: Uncertainty, thorough: bool) -> Uncertainty:
    """With other optima, and the profile of each coordinate that is not free.

    Unless it is `thorough`, only the ends of a ridge are looked at, which tells what is open.
    """
    fitted, space = spread.estimate, spread.problem.space
    points = [*spread.profiles, *_other_optima(spread)]
    reaches = Z_95 * np.linalg.norm(spread.root, axis=1)
    for index, (name, here) in enumerate(zip(space.axes, fitted.best.position, strict=True)):
        limits = space.low[index], space.high[index]
        for limit, opposite in (limits, limits[::-1]):
            if index == space.ridge:
                points += _walk(fitted, index, _landmarks(fitted, limit)) if thorough else []
            elif index not in spread.free:
                points += _walk(fitted, index, _strides(here, limit, 1.0), stops=True)
            elif name in PERIODS and limit > here and _may_not_oscillate(fitted, index):
                points += _walk(fitted, index, _strides(here, limit, FAR), stops=True)
            elif (
                thorough
                and min(abs(here - opposite), abs(spread.centre[index] - opposite)) < reaches[index]
            ):
                # Beside a limit the likelihood is lopsided, so this end lies further out.
                places = _strides(here, limit, reaches[index])
                points += _walk(fitted, index, places, stops=True)[-1:]
    ends = [] if thorough else [_point(fitted, each) for each in fitted.optimum.ridge_ends]
    method = spread.method + (" and profiles" if len(spread.free) < reaches.size else "")
    return replace(spread, profiles=(*points, *(e for e in ends if e.is_tied)), method=method)


def _point(fitted: Estimate, other: Candidate) -> ProfilePoint:
    return ProfilePoint(
        other, max(fitted.problem.objective.likelihood_ratio(fitted.best, other), 0.0)
    )


def _held_at(fitted: Estimate, near: Candidate, index: int, place: float) -> ProfilePoint | None:
    start = fitted.problem.moved(near, index, place)
    there = start and descend(fitted.problem, start, ROUGH / 3, [index], ITERATIONS)
    return _point(fitted, there) if there else None


def _may_not_oscillate(fitted: Estimate, index: int) -> bool:
    """Towards long periods the cost levels off at that of red noise, whatever its curvature."""
    place = min(fitted.best.position[index] + FAR, fitted.problem.space.high[index])
    there = _held_at(fitted, fitted.best, index, place)
    return there is not None and there.is_tied


def _strides(start: float, limit: float, first: float) -> Floats:
    """Places ever further apart, up to the limit."""
    count = math.ceil(math.log2(abs(limit - start) / first + 1))
    distances = first * (2.0 ** np.arange(1, count) - 1)
    return np.append(start + math.copysign(1, limit - start) * distances, limit)[:count]


def _landmarks(fitted: Estimate, limit: float) -> Floats:
    space = fitted.problem.space
    here = fitted.best.position[space.ridge]
    marks = np.append(space.landmarks, limit)
    marks = marks[(marks - here) * (limit - here) > 0]
    return marks[np.argsort(np.abs(marks - here))]


def _walk(fitted: Estimate, index: int, places: Floats, stops: bool = False) -> list[ProfilePoint]:
    """The tied fits with one coordinate held at `places`, and last the one where the ties end.

    A ridge can have ties beyond a stretch without any, so only some walks may stop there.
    """
    tied, outer, edge = [last := ProfilePoint(fitted.best, 0.0)], None, None
    for place in places:
        there = _held_at(fitted, last.candidate, index, place)
        last = there or last
        if there and there.is_tied:
            tied, outer, edge = [*tied, there], None, None
        elif edge is None:
            outer, edge = there, place
        if stops and edge is not None:
            break
    for _ in range(MOST_BISECTIONS):
        # The root of the likelihood ratio is nearly linear in the coordinate.
        inner = tied[-1]
        low, high = (
            math.sqrt(each.likelihood_ratio) if each else math.inf for each in (inner, outer)
        )
        if edge is None or high < Z_95 * (1 + PRECISION):
            break
        wanted = Z_95 * (1 + PRECISION / 2)
        share = np.clip((wanted - low) / (high - low), 0.2, 0.9) if outer else 0.5
        here = inner.candidate.position[index]
        there = _held_at(fitted, inner.candidate, index, place := here + share * (edge - here))
        if there and there.is_tied:
            tied.append(there)
        else:
            outer, edge = there, place
    is_near = outer and outer.likelihood_ratio < 2 * CHI_SQUARED_95
    return [*tied[1:], *([outer] if outer and is_near else [])]


def _other_optima(spread: Uncertainty) -> Iterator[ProfilePoint]:
    """Where the search's other descents ended, and the fringes that a long gap makes."""
    fitted, series = spread.estimate, spread.problem.objective.series
    others, present = list(fitted.optimum.others), np.flatnonzero(series.valid)
    if "period" in fitted.problem.space.axes and np.diff(present).max() > len(series) / 4:
        spacing = np.array([-2, -1, 1, 2]) / (2 * series.step * present.std())
        fringes = [
            {"period": 1 / each} for each in 1 / fitted.values["period"] + spacing if each > 0
        ]
        starts = (fitted.problem.space.position_of(fitted.values | each) for each in fringes)
        others += [
            descend(fitted.problem, each, ROUGH) for each in fitted.problem.evaluated(starts)
        ]
    for point in (_point(fitted, each) for each in others):
        offset = point.candidate.position - fitted.best.position
        if point.is_tied and np.linalg.norm(np.linalg.lstsq(spread.root, offset)[0]) > DISTINCT:
            yield point
