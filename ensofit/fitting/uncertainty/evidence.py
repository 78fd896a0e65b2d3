"""What speaks against a fitted spectrum, and what the record supports instead."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ensofit.errors import Notice
from ensofit.fitting.objectives.likelihood import Whittle
from ensofit.fitting.search.hints import suggested_step
from ensofit.fitting.setup import Setup
from ensofit.fitting.uncertainty.misfit import Line, Misfit, chance_of_peak, find_misfit
from ensofit.fitting.uncertainty.second_opinions import (
    Opinion,
    on_red_background,
    peak_alone,
    slow_part,
)
from ensofit.models.axes import CORE, Hint
from ensofit.models.process import Process
from ensofit.results import format_number
from ensofit.series import TimeSeries

# Twice the log-likelihood that a red background must gain to widen the period's interval, and to
# be reported. A background that is too weak to prove can still move the period out of its interval.
SUSPECTED_GAIN, CLEAR_GAIN = 2.0, 8.0
# The share of the variance from which a missed peak matters in itself.
LARGE_LINE = 0.05
# In fewer, red noise makes peaks by chance.
FEWEST_CYCLES = 6
PEAK_LEVEL, CERTAIN_PEAK_LEVEL = 0.1, 1e-3


@dataclass(frozen=True)
class Evidence:
    """`opinion` is the best account of the main peak, where the misfit is clear and there is one.

    `is_certain` says that the peak is beyond doubt, so that a fit without a period has missed it.
    """

    misfit: Misfit
    background: Opinion | None
    opinion: Opinion | None = None
    is_certain: bool = False

    @property
    def has_background(self) -> bool:
        return self.background is not None and self.background.gain > CLEAR_GAIN

    @property
    def is_clear(self) -> bool:
        return self.misfit.is_clear or self.has_background

    @property
    def large_lines(self) -> list[Line]:
        return [line for line in self.misfit.lines if line.share > LARGE_LINE]

    @property
    def harmonic(self) -> Line | None:
        orders = ((line, self._order(line)) for line in self.misfit.lines)
        return next((n for n, k in orders if 1.5 < k < 7.5 and abs(k / round(k) - 1) < 0.03), None)

    @property
    def other_peak(self) -> Line | None:
        others = (line for line in self.large_lines if abs(self._order(line) - 1) > 0.2)
        return next((line for line in others if line != self.harmonic), None)

    def is_between_peaks(self, period: float) -> bool:
        """Whether `period` lies off the main peak, towards another that is near enough to pull."""
        if not (self.opinion and (other := self.other_peak) and 1 / 3 < self._order(other) < 3):
            return False
        low, high = self.opinion.interval("period")
        return high < period < 1 / other.frequency or 1 / other.frequency < period < low

    def _order(self, line: Line) -> float:
        return line.frequency * self.opinion.hint.period if self.opinion else 0.0


def gather(setup: Setup, whittle: Whittle, process: Process, own: Mapping[str, float]) -> Evidence:
    """The evidence on `process`, where `own` are the estimates that are to be quoted."""
    space = setup.problem.space
    evidence = Evidence(misfit := find_misfit(whittle, process, len(space.axes)), None)
    peak = replace(setup.main, **{name: own[name] for name in CORE if name in own})
    # With a constraint on the period, the user has said which peak is meant.
    if "period" not in {*space.bounds, *space.fixed}:
        lines = (
            replace(peak, period=1 / line.frequency, coherence_time=5 / line.frequency)
            for line in evidence.large_lines
        )
        peak = next(filter(_oscillates, (setup.main, *lines)), peak)

    found = on_red_background(whittle, process, peak, SUSPECTED_GAIN) if "period" in own else None
    if found and _oscillates(found.hint) and (found.fits or not misfit.is_clear):
        evidence = replace(evidence, background=found)
    if evidence.has_background:
        return replace(evidence, opinion=found, is_certain=not misfit.lines)
    if not misfit.is_clear:
        return evidence

    chance = chance_of_peak(whittle, peak.period, peak.coherence_time)
    if chance < (CERTAIN_PEAK_LEVEL if has_few_cycles(peak.period, peak) else PEAK_LEVEL):
        others = [n.frequency for n in misfit.lines if abs(n.frequency * peak.period - 1) > 0.2]
        found = peak_alone(whittle, process, peak, others)
        return replace(evidence, opinion=found, is_certain=chance < CERTAIN_PEAK_LEVEL)
    # A broad peak in a short record does not stand out, and only a model that fits can show it.
    found = slow_part(whittle, process, peak)
    explains = found and found.fits and _oscillates(found.hint)
    return replace(evidence, opinion=found) if explains else evidence


def has_few_cycles(period: float, record: Hint | TimeSeries) -> bool:
    return period > record.duration / FEWEST_CYCLES


def _oscillates(hint: Hint) -> bool:
    return hint.period < 2 * math.pi * hint.coherence_time and not has_few_cycles(hint.period, hint)


def poor_fit(setup: Setup, evidence: Evidence, has_period: bool) -> Notice:
    """What is wrong, what the record supports, and the flags that help."""
    series, opinion = setup.problem.objective.series, evidence.opinion
    sentences = [f"The model does not suit the record: {_fault(series, evidence)}."]
    step = suggested_step(series, setup.main)
    remedies = [f"average with --step {step}"] if step else []
    if opinion:
        unit, ends = series.unit_for(opinion.hint.period), opinion.interval("period")
        if math.isfinite(ends[1]):
            where = " and ".join(format_number(end / unit.length) for end in ends)
            sentences.append(f"Taken by itself, the main peak lies between {where} {unit.plural}.")
        around = (0.6 / opinion.hint.period, 1.8 / opinion.hint.period)
        band = " ".join(map(format_number, around if evidence.has_background else opinion.band))
        remedies.append(f"fit that peak alone with --method whittle --band {band}")
    else:
        if has_period:
            sentences.append("No peak stands out, so the period may be an artefact.")
        if evidence.misfit.frequency * setup.main.coherence_time > 0.3:
            highest = format_number(evidence.misfit.frequency / 3, 2)
            remedies.append(f"leave those out with --method whittle --band 0 {highest}")
        remedies.append("try other models with `ensofit compare`")
    return Notice("poor-fit", f"{' '.join(sentences)} To do better, {', or '.join(remedies[:2])}.")


def _fault(series: TimeSeries, evidence: Evidence) -> str:
    if line := evidence.other_peak or evidence.harmonic:
        kind = "second peak" if evidence.opinion else "peak"
        kind = kind if evidence.other_peak else "harmonic"
        return f"it has a {kind} at {series.describe_time(1 / line.frequency)}"
    if evidence.has_background:
        return "its cycle rides on a red background"
    ratio, period = evidence.misfit.ratio, 1 / evidence.misfit.frequency
    share = f"{ratio:.0%} of" if ratio > 0.01 else "under 1% of"
    amount = f"{format_number(ratio, 2)} times" if ratio > 1 else share
    place = f"periods near {series.describe_time(period, digits=2)}"
    if period < (evidence.opinion.hint.period / 2 if evidence.opinion else series.duration / 30):
        place = f"the high frequencies ({place})"
    return f"at {place} it has {amount} the model's power"
