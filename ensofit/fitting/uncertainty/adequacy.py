"""Does the model suit the record well enough for what is quoted?

Intervals are simulated from the model, and so cannot know that it is wrong. Here the periodogram
is set against the fitted spectrum, and against fits that assume less. A misfit widens the
intervals, and becomes a notice if it changes an answer by enough to matter.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from ensofit.errors import InputError, Notice, NumericalError
from ensofit.fitting.objectives.likelihood import Whittle
from ensofit.fitting.search.kurtosis import contradicts_amplitudes
from ensofit.fitting.search.space import Space
from ensofit.fitting.setup import LEAST_SQUARES, Setup, filters_equation
from ensofit.fitting.uncertainty.evidence import (
    CLEAR_GAIN,
    Evidence,
    gather,
    has_few_cycles,
    poor_fit,
)
from ensofit.fitting.uncertainty.pilot import Pilot
from ensofit.models.axes import CORE
from ensofit.models.process import MEASURING, Process
from ensofit.preprocess.trend import trend_share
from ensofit.series import TimeSeries

# The factors by which a second opinion must differ to matter, and to leave no period to quote.
MATTERS = {"period": 1.03, "coherence_time": 1.5}
IRRECONCILABLE = 1.22
CHANCE_GAIN = 2.0
CYCLE = "cycle_period"
OPEN = (-math.inf, math.inf)
Intervals = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Adequacy:
    """`ranges` are what the intervals must take in. `doubted` quantities are not determined."""

    ranges: Intervals = field(default_factory=dict)
    doubted: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()

    def __or__(self, other: "Adequacy") -> "Adequacy":
        return Adequacy(
            self.ranges | other.ranges, self.doubted + other.doubted, self.notices + other.notices
        )

    def widened(self, space: Space, intervals: Intervals) -> Intervals:
        """The intervals, with the ranges taken in."""
        found = dict(intervals)
        for name, (least, most) in self.ranges.items():
            least = least if name in space.kind.signed else max(least, 0.0)
            found[name] = space.within_constraints(name, *_hull((least, most), found[name]))
        return found


def judge(
    setup: Setup,
    process: Process,
    pilot: Pilot | None,
    deseasoned: bool,
    estimates: Mapping[str, float],
    unknown: Collection[str],
) -> Adequacy:
    """`unknown` are the estimates that the fit itself leaves open."""
    trend = _judge_trend(setup.problem.objective.series, estimates)
    unknown = {*unknown, *trend.doubted}
    if CYCLE not in estimates:
        return _judge_spectrum(setup, process, pilot, deseasoned, estimates, unknown) | trend
    # The parameter that is called the period is not what the record's peak shows.
    seen = {**estimates, "period": estimates[CYCLE]}
    unknown = unknown - {"period"} | ({"period"} if CYCLE in unknown else set())
    found = _judge_spectrum(setup, process, pilot, deseasoned, seen, unknown)
    ranges = {name: ends for name, ends in found.ranges.items() if name != "period"}
    ranges |= {CYCLE: found.ranges["period"]} if "period" in found.ranges else {}
    return (
        Adequacy(ranges, found.doubted + (CYCLE,) * ("period" in found.doubted), found.notices)
        | trend
    )


def _judge_trend(series: TimeSeries, estimates: Mapping[str, float]) -> Adequacy:
    """A trend is no part of a stationary model, and spoils all but the place of a peak."""
    if not (share := trend_share(series)):
        return Adequacy()
    message = (
        f"A linear trend holds {'nearly all' if share > 0.99 else f'{share:.0%}'} of the variance, "
        "and the model takes it for a slow fluctuation. Remove it with --detrend."
    )
    return _opened(estimates.keys() - {"period"}, Notice("trend", message))


def _judge_spectrum(
    setup: Setup,
    process: Process,
    pilot: Pilot | None,
    deseasoned: bool,
    estimates: Mapping[str, float],
    unknown: Collection[str],
) -> Adequacy:
    series, space = setup.problem.objective.series, setup.problem.space
    if not space.axes or (setup.settings.method in LEAST_SQUARES and not pilot):
        return Adequacy()
    judged = pilot.process if pilot else Process(process.model, process.mean_noise(series))
    try:
        # Whittle's likelihood fits the leakage from the record's edges too, and the others do not.
        band, tapered = setup.settings.band, setup.settings.method != "whittle"
        whittle = pilot.whittle if pilot else Whittle(series, band, deseasoned, tapered)
        evidence = gather(setup, whittle, judged, estimates)
    except (InputError, NumericalError):
        return Adequacy()  # too few frequencies to tell

    quoted = {n: v for n, v in estimates.items() if n not in {*unknown, *space.fixed, *MEASURING}}
    if "period" in quoted and not (pilot or band) and _is_as_good_as_white(whittle, judged):
        message = (
            "White noise explains the record about as well, so the fitted peak may be chance and "
            "gives no period."
        )
        return _opened(estimates.keys() - space.fixed.keys(), Notice("not-identified", message))
    found = Adequacy(_period_range(evidence) if "period" in quoted else {})
    if evidence.is_clear:
        variance = {"variance": _variance_range(series, whittle, judged)}
        return found | _with_clear_misfit(setup, evidence, process, quoted, variance)
    if pilot and not pilot.anchor and has_few_cycles(quoted.get("period", 0), series):
        message = (
            "The period rests on a few high values of the periodogram, and a likelihood finds "
            "another. Use --method whittle."
        )
        return _opened(estimates.keys() - {"variance"}, Notice("poor-fit", message))
    # A second, faster mode of any origin looks like the deviation from a limit cycle.
    on_ridge = {"nsr", "bifurcation"} & set(quoted) and setup.settings.method != "filter"
    if on_ridge and contradicts_amplitudes(
        series, process.model, judged.noise_variance / estimates["variance"]
    ):
        message = (
            "The spectrum suggests a ratio of noise to signal that the record's amplitudes rule "
            "out, so it does not give the radius, the stability or the noise."
        )
        return found | _opened(estimates.keys() - CORE, Notice("not-identified", message))
    return found


def _is_as_good_as_white(whittle: Whittle, process: Process) -> bool:
    """The highest of n chance ordinates gains about log n, and a sharp line will sit on it."""
    power, expected = whittle.power, whittle.expected(process)
    gain = np.sum(np.log(power.mean() / expected) + 1 - power / expected)
    return whittle.series.window <= 1 and bool(gain < math.log(power.size) + CHANCE_GAIN)


def _with_clear_misfit(
    setup: Setup,
    evidence: Evidence,
    process: Process,
    quoted: Mapping[str, float],
    ranges: Intervals,
) -> Adequacy:
    """Nothing, unless the misfit matters to something that would be quoted."""
    opinion, by_curves = (
        evidence.opinion,
        not filters_equation(type(process.model), setup.settings.method),
    )
    is_hopf = by_curves and bool(process.model.normal_form())
    shifts, moved = {}, set()
    if opinion:
        for name in MATTERS.keys() & quoted:
            shifts[name] = abs(math.log(getattr(opinion.hint, name) / quoted[name]))
            if shifts[name] > max(math.log(MATTERS[name]), opinion.errors[name]):
                moved.add(name)
    lost = "period" in quoted and (
        shifts.get("period", math.inf) > math.log(IRRECONCILABLE)
        or evidence.is_between_peaks(quoted["period"])
    )
    missed = evidence.is_certain and "period" not in {*quoted, *setup.problem.space.fixed}
    if not (moved or lost or missed or evidence.large_lines or (is_hopf and quoted.keys() - CORE)):
        return Adequacy()

    if opinion:
        ranges = ranges | {"coherence_time": opinion.interval("coherence_time")}
    else:
        memory = setup.main.coherence_time
        ranges = ranges | {"coherence_time": (memory / 1.5, memory * 1.5)}
        ranges |= {"period": (quoted["period"], math.inf)} if lost else {}
    found = Adequacy(ranges, ("period",) * lost, (poor_fit(setup, evidence, "period" in quoted),))
    if (moved and by_curves) or lost or missed or is_hopf:
        return found | _opened(process.model.estimates().keys() - CORE)
    return found


def _period_range(evidence: Evidence) -> Intervals:
    ranges = [evidence.opinion.interval("period")] if evidence.opinion else []
    if background := evidence.background:
        weight = min(math.sqrt(background.gain / CLEAR_GAIN), 1)
        ranges.append(background.interval("period", weight))
    return {"period": _hull(*ranges)} if ranges else {}


def _variance_range(series: TimeSeries, whittle: Whittle, process: Process) -> tuple[float, float]:
    """From the sample variance and its error by Bartlett's formula, whatever the model."""
    variance = float(np.nanvar(series.values))
    error = math.sqrt(np.sum(whittle.power**2) / 2) / np.sum(whittle.power)
    signal = max(variance - process.noise_variance, variance / 10)
    return signal * math.exp(-2 * error), signal * math.exp(2 * error)


def _opened(names: Collection[str], *notices: Notice) -> Adequacy:
    doubted = tuple(name for name in names if name not in MEASURING)
    return Adequacy(dict.fromkeys(doubted, OPEN), doubted, notices)


def _hull(*ranges: tuple[float, float]) -> tuple[float, float]:
    return min(low for low, _ in ranges), max(high for _, high in ranges)
