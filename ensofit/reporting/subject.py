"""What a report is about: the record at the step that its cycle needs, and in one unit of time."""

from dataclasses import dataclass, replace
from typing import Self

from ensofit.diagnostics.change.record import at_the_cycles_step
from ensofit.durations import IN_YEARS, TimeUnit
from ensofit.fitting.search.hints import main_hint
from ensofit.loaders.members import Members
from ensofit.preprocess.pooling import prepared
from ensofit.preprocess.prepared import Preparation, Prepared
from ensofit.preprocess.survey.peaks import peaks_of
from ensofit.preprocess.survey.result import Peak, Peaks


@dataclass(frozen=True)
class Subject:
    """`peaks` are of the record as it was read, or of a pool's longest member.

    `cycle` is the one of them that the page is about, if any is.
    """

    record: Prepared
    peaks: Peaks
    cycle: Peak | None

    @classmethod
    def of(
        cls, given: Members, preparation: Preparation, near: float | None, keeps_step: bool
    ) -> Self:
        whole = prepared(given, preparation)
        hint, survey = main_hint(whole, near), whole.survey
        cycle = survey.chosen(near) if survey else None
        scale = hint.period if cycle else min(hint.period, 4 * hint.coherence_time)
        unit = whole.series.unit_for(scale)
        is_chosen = "time_unit" in whole.series.source.options
        if unit.name == "month" and whole.series.step < 0.9 * unit.length and not is_chosen:
            unit = TimeUnit("day", IN_YEARS["day"])  # as its steps and leads are counted
        if unit != whole.series.unit_for(0.0) or unit.length != 1:
            series = (
                replace(s, source=s.source.with_options(time_unit=unit.name)) for s in given.series
            )
            given = replace(given, series=tuple(series))
            whole = prepared(given, preparation)
        found = peaks_of(whole)
        record = whole if keeps_step else at_the_cycles_step(given, preparation, near, whole)
        return cls(record, found, found[survey.cycles.index(cycle)] if survey and cycle else None)
