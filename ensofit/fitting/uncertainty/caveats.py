"""What a fit cannot be trusted to say."""

from collections.abc import Iterator

import numpy as np

from ensofit.errors import Notice, in_words, listed
from ensofit.fitting.setup import Setup
from ensofit.fitting.uncertainty.solution import Solution
from ensofit.models.axes import CORE
from ensofit.models.equation import Equation
from ensofit.models.process import SECOND_NOISE

FEWEST_CYCLES = 10
UNEXPLAINED = 0.6


def caveats(
    setup: Setup, found: Solution, unidentified: list[str], unknown: list[str]
) -> Iterator[Notice]:
    """`unknown` is all that is not determined, and `unidentified` what no misfit made so."""
    optimum, estimates = found.optimum, found.estimates
    space, series = found.problem.space, setup.problem.objective.series
    if added := space.bounds.keys() - setup.problem.space.bounds:
        message = (
            f"At the best fit the equation's paths run away or never settle, so "
            f"{listed(sorted(added))} was kept from going so low. Bound or fix it yourself to "
            "lift the limit."
        )
        yield Notice("paths-escape", message)
    if unidentified:
        known = [name for name in CORE if name in estimates.keys() - unknown]
        is_much = len(unidentified) > 1 or unidentified[0] in CORE
        advice = f" Quote {in_words(known)} instead." if known and is_much else ""
        on_ridge = found.process.model.normal_form() and set(unidentified) - set(CORE)
        if on_ridge and setup.settings.method != "filter":
            model = "" if isinstance(found.process.model, Equation) else "--model hopf-exact "
            advice += f" The amplitudes may tell more, and {model}--method filter uses them."
        yield Notice(
            "not-identified",
            f"The record does not determine {listed(unidentified)}: very different values fit "
            f"about equally well.{advice}",
        )
    yield from found.process.model.notices()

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
    if found.process != optimum.best.process:
        position = space.position_of(estimates)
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
    if estimates.get(SECOND_NOISE, 0) > UNEXPLAINED * space.hint.second_variance:
        yield Notice(
            "second-unexplained",
            "The fit takes most of the second record for measurement noise. Check that it is the "
            "equation's second variable, with the sign and the units that the equation has.",
        )
    if not optimum.converged:
        yield Notice(
            "not-converged",
            "The minimiser did not converge. Try another method, or fix a parameter.",
        )
