"""Other fits that the data may not be able to tell from the best one."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.objectives.likelihood import Gaussian, Whittle
from ensofit.fitting.search.descent import descend
from ensofit.fitting.search.optimum import Optimum
from ensofit.fitting.search.problem import Problem
from ensofit.models.process import MEASURING, Process

CHI_SQUARED_95 = 3.841
# A quantity is undetermined if fits that are as good as each other differ in it by this factor.
UNDETERMINED_FACTOR = 5.0
TOLERANCE = 1e-5
# The factor from an edge of the search to a point that shows which quantities still move there.
INWARD = 40


@dataclass(frozen=True)
class Alternative:
    estimates: dict[str, float]
    separation: float

    @property
    def tied(self) -> bool:
        return self.separation < CHI_SQUARED_95


def estimates_of(problem: Problem, process: Process) -> dict[str, float]:
    measured = process.measuring()
    return process.model.estimates() | {name: measured[name] for name in problem.space.measuring}


def as_alternative(problem: Problem, best: Candidate, other: Candidate) -> Alternative:
    separation = max(problem.objective.separation(best, other), 0.0)
    return Alternative(estimates_of(problem, other.process), separation)


def distant_alternatives(problem: Problem, optimum: Optimum) -> list[Alternative]:
    """Optima at other periods, and refits with one coordinate held far from where it is."""
    space, best = problem.space, optimum.best
    values, names = space.values_at(best.position), list(space.axes)
    far = 1.2 * UNDETERMINED_FACTOR
    moves = [("period", far), ("natural_period", far)]
    if space.plain:
        # In plain parameters the ridge is no single axis, so each of them has to be tried.
        moves += [(n, f) for n in names if n not in ("period", *MEASURING) for f in (far, 1 / far)]
    elif (
        "coherence_time" in values
        and not 3 * space.hint.step < values["coherence_time"] < space.hint.duration / 10
    ):
        moves += [("coherence_time", far), ("coherence_time", 1 / far), ("period", 1 / far)]
    found = _at_other_periods(problem, optimum) if "period" in names else []
    for name, factor in moves:
        if name in names and (
            start := problem.at(space.position_of(values | {name: values[name] * factor}))
        ):
            found.append(
                descend(problem, start, 30 * TOLERANCE, held=[names.index(name)], iterations=12)
            )
    return [as_alternative(problem, best, other) for other in found]


def _at_other_periods(problem: Problem, optimum: Optimum) -> list[Candidate]:
    """The search's other optima, and the fringes into which a long gap splits the cost."""
    space, series, best = problem.space, problem.objective.series, optimum.best
    values, found = space.values_at(best.position), list(optimum.others)
    present = np.flatnonzero(series.valid)
    if np.diff(present).max() > len(series) / 4:
        spacing = 1 / (2 * series.step * present.std())
        for frequency in 1 / values["period"] + spacing * np.array([-2, -1, 1, 2]):
            if frequency > 0 and (
                start := problem.at(space.position_of(values | {"period": 1 / frequency}))
            ):
                found.append(descend(problem, start, TOLERANCE))
    index = list(space.axes).index("period")
    return [each for each in found if abs(each.position[index] - best.position[index]) > 0.02]


def along_ridge(problem: Problem, best: Candidate) -> list[Alternative]:
    """The best fit at each landmark of the ridge, in order, with `best` in its place among them."""
    space, ridge = problem.space, problem.space.ridge
    if ridge is None:
        return []
    axis = list(space.axes.values())[ridge]
    marks = [axis.low, *(mark for mark in axis.ridge if axis.low < mark < axis.high), axis.high]
    places = np.array([axis.warp.forward(mark) for mark in marks])

    def walk(targets: list[float]) -> Iterator[Candidate]:
        here = best
        for target in targets:
            position = here.position.copy()
            position[ridge] = target
            if start := problem.at(position):
                here = descend(problem, start, TOLERANCE, held=[ridge])
                yield here

    own = best.position[ridge]
    below = list(walk(places[places < own][::-1].tolist()))[::-1]
    return [
        as_alternative(problem, best, each)
        for each in (*below, best, *walk(places[places > own].tolist()))
    ]


def undetermined(estimates: Mapping[str, float], alternatives: list[Alternative]) -> list[str]:
    """The quantities that are very different, or absent, in some fit that is as good."""
    tied = [each.estimates for each in alternatives if each.tied]
    return [
        name
        for name, value in estimates.items()
        if name not in MEASURING
        and any(name not in other or far_apart(value, other[name]) for other in tied)
    ]


def is_too_wide(name: str, low: float, high: float) -> bool:
    return name not in MEASURING and (
        math.isinf(high - low) or 0 <= low < high / UNDETERMINED_FACTOR**2
    )


def far_apart(one: float, other: float) -> bool:
    smaller, larger = sorted([abs(one), abs(other)])
    return larger > UNDETERMINED_FACTOR * smaller or one * other < 0


def unresolved(problem: Problem, estimates: Mapping[str, float]) -> dict[str, tuple[bool, bool]]:
    """Time scales too long for the record or too short for its step, and which ends that opens."""
    series, found = problem.objective.series, {}
    for name in ("period", "natural_period", "coherence_time"):
        if name in estimates and name not in problem.space.fixed:
            forgotten = estimates["coherence_time"] < series.step
            too_long = estimates[name] > series.duration or (forgotten and name != "coherence_time")
            if forgotten or too_long:
                found[name] = (forgotten, too_long)
    if found.get("coherence_time") == (False, True) and isinstance(
        problem.objective, (Gaussian, Whittle)
    ):
        # To a Gaussian likelihood, a cycle that never loses its phase is a single random amplitude.
        found["variance"] = (True, True)
    return found
