"""One survey of a record's spectrum, which every later step shares."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import attrgetter

import numpy as np

from ensofit.arrays import Range
from ensofit.errors import Notice
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import has_seasons
from ensofit.preprocess.survey.cycle import Cycle
from ensofit.preprocess.survey.growing import LEVEL, Grown, grow
from ensofit.preprocess.survey.knee import knee_of, peak_at_knee
from ensofit.preprocess.survey.maxima import maxima
from ensofit.preprocess.survey.ordinates import Ordinates
from ensofit.preprocess.survey.scan import FEWEST_CYCLES
from ensofit.preprocess.survey.sidebands import is_sideband
from ensofit.preprocess.survey.smoothing import hidden_window
from ensofit.series import TimeSeries

# Three for a peak, three for the background, and a few to judge them by.
FEWEST_ORDINATES = 8
# By this factor in variance: an order of magnitude, which no error in a share explains.
DWARFS = 10
# A knee that may be a cycle hides about a fifth of the variance, and dwarfs a peak with this share.
FAINT_SHARE = 0.2 / DWARFS
ANY = (0.0, math.inf)


@dataclass(frozen=True)
class Survey:
    """Its steps are those of `record`, which is the record without any regular gaps.

    Attributes
    ----------
    cycles
        The significant ones, the strongest first.
    suspected
        A broad peak at the background's knee that is not significant, but has p < 0.5.
    hidden_window
        That of a running mean that the record seems to be, but does not declare. Otherwise 0.
    """

    record: TimeSeries
    grown: Grown
    cycles: tuple[Cycle, ...]
    suspected: Cycle | None
    hidden_window: int

    @property
    def notices(self) -> list[Notice]:
        if not (window := self.hidden_window):
            return []
        shortest = self.record.describe_time(window * self.record.step / moments.USABLE_SHARE)
        message = (
            f"The spectrum has the nulls of a running mean of {window} steps, so no period under "
            f"{shortest} was looked for. If it is one, say so with --window {window}."
        )
        return [Notice("smoothed", message)]

    def period_of(self, cycle: Cycle) -> float:
        return self.record.step / cycle.frequency

    def estimates_of(self, cycle: Cycle) -> dict[str, float]:
        """In the record's own time, and under a fit's names."""
        times = {"period": self.period_of(cycle), "coherence_time": self.record.step / cycle.decay}
        return times | {"variance": cycle.variance}

    def intervals_of(self, cycle: Cycle) -> dict[str, Range]:
        def around(value: float, reach: float) -> Range:
            return value * math.exp(-reach), value * math.exp(reach)

        step, (slowest, fastest) = self.record.step, cycle.decay_interval
        return {
            "period": around(self.period_of(cycle), cycle.frequency_reach),
            "coherence_time": (step / fastest, step / slowest if slowest else math.inf),
            "variance": around(cycle.variance, cycle.variance_reach),
        }

    def chosen(self, near: float | None = None, periods: Range = ANY) -> Cycle | None:
        """Of the significant cycles that may lie within `periods`, the nearest or the strongest."""
        if near is None:
            found = self.strongest_in(periods)
            return None if found is self.suspected else found
        cycles = (each for each in self._within(periods) if each is not self.suspected)
        return min(
            cycles, key=lambda each: abs(math.log(self.period_of(each) / near)), default=None
        )

    def strongest_in(self, periods: Range = ANY) -> Cycle | None:
        """It is the suspected one, or none, where the rest are dwarfed as artefacts are by ENSO."""

        def strength(cycle: Cycle) -> float:
            return cycle.variance / (DWARFS if cycle is self.suspected else 1)

        found = max(self._within(periods), key=strength, default=None)
        return None if found and self._is_dwarfed_by_knee(found, periods) else found

    def _is_dwarfed_by_knee(self, cycle: Cycle, periods: Range) -> bool:
        """In a short record a broad cycle is only a knee, which unlike a trend's is resolved."""
        knee, record = knee_of(self.grown), self.record
        return (
            cycle.variance < FAINT_SHARE * float(np.nanvar(record.values))
            and 2 * FEWEST_CYCLES / len(record) <= knee < cycle.frequency
            and periods[0] <= record.step / knee <= periods[1]
        )

    def _within(self, periods: Range) -> Iterator[Cycle]:
        for cycle in filter(None, (*self.cycles, self.suspected)):
            low, high = self.intervals_of(cycle)["period"]
            if low <= periods[1] and high >= periods[0]:
                yield cycle

    def main_scales(self, cycle: Cycle | None = None) -> dict[str, float]:
        """`estimates_of` the cycle, or without one, of red noise with the background's knee."""
        if cycle := cycle or self.strongest_in():
            return self.estimates_of(cycle)
        period, variance = self.record.step / knee_of(self.grown), np.nanvar(self.record.values)
        return {"period": period, "coherence_time": period / math.tau, "variance": float(variance)}


def survey_of(record: TimeSeries, deseasoned: bool) -> Survey | None:
    """Of anomalies. There is none of a straight line, or of too few frequencies."""
    stride = moments.stride(record.valid)
    window = record.window // stride
    values, step = record.values[::stride], record.step * stride
    if moments.usable_bins(values.size, window).size < FEWEST_ORDINATES:
        return None
    found = _survey(values.tobytes(), step, record.time_unit, window, deseasoned)
    return found and replace(found, record=replace(record, values=values, step=step, window=window))


# A report asks for the same survey a dozen times. Between those come the surveys of its halves, of
# the stretches that a hindcast learns from, or of the five members that vote in a pool.
@lru_cache(maxsize=16)
def _survey(content: bytes, step: float, unit: str, window: int, deseasoned: bool) -> Survey | None:
    record = TimeSeries(np.frombuffer(content), step=step, window=window, time_unit=unit)
    ordinates = Ordinates.of(record, deseasoned)
    if ordinates.values.std() < 1e-9 * np.nanstd(record.values):
        return None
    if hidden := hidden_window(ordinates):
        ordinates = ordinates.keeping(ordinates.frequencies < moments.USABLE_SHARE / hidden)
        if ordinates.bins.size < FEWEST_ORDINATES:
            return None
    grown, suspected = grow(ordinates, record.valid), None
    if at_knee := peak_at_knee(grown):
        suspected = Cycle.of(*at_knee)
        if suspected.p_value <= LEVEL:
            grown = at_knee[0]
        suspected = suspected if LEVEL < suspected.p_value < 0.5 else None
    found = maxima(grown)
    if has_seasons(record):
        found = [each for each in found if not is_sideband(grown, each, step)]
    cycles = (Cycle.of(grown, each) for each in found)
    strongest_first = sorted(cycles, key=attrgetter("variance"), reverse=True)
    return Survey(record, grown, tuple(strongest_first), suspected, hidden)
