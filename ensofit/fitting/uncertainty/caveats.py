"""What a fit cannot be trusted to say."""

from collections.abc import Iterator, Mapping

import numpy as np

from ensofit.errors import Notice, in_words, listed
from ensofit.fitting.search.optimum import Optimum
from ensofit.fitting.search.space import Problem
from ensofit.models.axes import CORE

FEWEST_CYCLES = 10


def caveats(
    problem: Problem,
    optimum: Optimum,
    estimates: Mapping[str, float],
    unidentified: list[str],
    unknown: list[str],
) -> Iterator[Notice]:
    """`unknown` is all that is not determined, and `unidentified` what no misfit made so."""
    space, series = problem.space, problem.objective.series
    if unidentified:
        known = [name for name in CORE if name in estimates.keys() - unknown]
        advice = f" Quote {in_words(known)} instead." if known else ""
        yield Notice(
            "not-identified",
            f"The record does not determine {listed(unidentified)}: very different values fit "
            f"about equally well.{advice}",
        )
    yield from optimum.best.process.model.notices()

    if "period" in estimates and "period" not in unknown:
        cycles = series.count * series.step / estimates["period"]
        if cycles < FEWEST_CYCLES:
            yield Notice(
                "short-record",
                f"The record holds only {cycles:.1f} cycles. With fewer than about "
                f"{FEWEST_CYCLES}, every estimate is rough, and the coherence time most of all.",
            )
    elif series.count * series.step < FEWEST_CYCLES * estimates["coherence_time"]:
        yield Notice(
            "short-record",
            f"The record lasts under {FEWEST_CYCLES} coherence times, so every estimate is rough.",
        )

    position = optimum.best.position
    values = space.values_at(position)
    at_low, at_high = position <= space.low + 1e-9, position >= space.high - 1e-9
    for index in np.flatnonzero(at_low | at_high):
        name = list(space.axes)[index]
        if name in unknown and name not in space.bounds:
            continue  # The edge of the search says nothing of what the record leaves open.
        whose = "its bounds" if name in space.bounds else "the range searched"
        yield Notice(
            "at-bound",
            f"{name} is {values[name]:.3g}, at the {'lower' if at_low[index] else 'upper'} end of "
            f"{whose}. Read it as a limit, not as an estimate.",
        )
    if not optimum.converged:
        yield Notice(
            "not-converged",
            "The minimiser did not converge. Try another method, or fix a parameter.",
        )
