"""What a fit cannot be trusted to say."""

from collections.abc import Iterator, Mapping

import numpy as np

from ensofit.errors import Notice, listed
from ensofit.fitting.descent import descend
from ensofit.fitting.objective import Candidate
from ensofit.fitting.search import ROUGH, Optimum
from ensofit.fitting.space import Problem

CHI_SQUARED_95 = 3.841
FEWEST_CYCLES = 10
# A quantity is undetermined if fits that are as good as each other differ in it by this factor.
UNDETERMINED_FACTOR = 5.0


def undetermined(problem: Problem, optimum: Optimum, estimates: Mapping[str, float]) -> list[str]:
    """The quantities that are very different in another fit that the data cannot tell apart."""
    best = optimum.best
    rivals = [*optimum.ridge_ends, *_with_parameters_moved(problem, best)]
    tied = [
        rival.model.estimates()
        for rival in rivals
        if problem.objective.separation(best, rival) < CHI_SQUARED_95
    ]
    return [
        name
        for name, value in estimates.items()
        if any(far_apart(value, other[name]) for other in tied if name in other)
    ]


def far_apart(one: float, other: float) -> bool:
    smaller, larger = sorted([abs(one), abs(other)])
    return larger > UNDETERMINED_FACTOR * smaller or (one * other < 0 and larger > 1)


def _with_parameters_moved(problem: Problem, best: Candidate) -> Iterator[Candidate]:
    """Refits with a far longer period, and with the ridge's parameters far from where they are."""
    space = problem.space
    values = space.values_at(best.position)
    moves = [("period", 1.2 * UNDETERMINED_FACTOR)]
    if space.plain:
        # In plain parameters the ridge is no single axis, so each of them has to be tried.
        factors = (1.2 * UNDETERMINED_FACTOR, 1 / (1.2 * UNDETERMINED_FACTOR))
        moves += [(name, factor) for name in space.axes if name != "period" for factor in factors]
    for name, factor in moves:
        if name not in space.axes:
            continue
        start = problem.at(space.position_of(values | {name: values[name] * factor}))
        if start:
            yield descend(problem, start, 100 * ROUGH, held=[list(space.axes).index(name)])


def caveats(
    problem: Problem, optimum: Optimum, estimates: Mapping[str, float], unknown: list[str]
) -> Iterator[Notice]:
    space, series = problem.space, problem.objective.series
    if unknown:
        known = [
            n for n in ("period", "variance", "coherence_time") if n in estimates.keys() - unknown
        ]
        advice = f" Quote {listed(known)} instead." if known else ""
        yield Notice(
            "not-identified",
            f"The record does not determine {listed(unknown)}: very different values fit "
            f"about equally well.{advice}",
        )
    yield from optimum.best.model.notices()

    if "period" in estimates and "period" not in unknown:
        cycles = series.count * series.step / estimates["period"]
        if cycles < FEWEST_CYCLES:
            yield Notice(
                "short-record",
                f"The record holds only {cycles:.1f} cycles. With fewer than about "
                f"{FEWEST_CYCLES}, every estimate is rough, and the coherence time most of all.",
            )
    elif (spans := series.count * series.step / estimates["coherence_time"]) < FEWEST_CYCLES:
        yield Notice(
            "short-record",
            f"The record lasts only {spans:.1f} coherence times, so every estimate is rough.",
        )

    position = optimum.best.position
    values = space.values_at(position)
    at_low, at_high = position <= space.low + 1e-9, position >= space.high - 1e-9
    for index in np.flatnonzero(at_low | at_high):
        name = list(space.axes)[index]
        whose = "its bounds" if name in space.bounds else "the range searched"
        yield Notice(
            "at-bound",
            f"{name} is {values[name]:.3g}, at the {'lower' if at_low[index] else 'upper'} end of "
            f"{whose}. Read it as a limit, not as an estimate.",
        )
    if not optimum.converged:
        yield Notice(
            "not-converged",
            "The minimiser stopped before it had converged. Try another method, or fix a parameter.",
        )
