"""Is the record fitted whole, or only one of its cycles?

It is fitted whole where a model of the whole gives the answers that the survey does, as for a
record that is one cycle. A model that has several cycles, or none, is meant for the whole too.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ensofit.errors import InputError, Notice, require_choice, require_positive
from ensofit.fitting.objectives.likelihood import Whittle
from ensofit.fitting.search.descent import descend
from ensofit.fitting.search.hints import main_hint
from ensofit.fitting.search.optimum import ROUGH, by_misfit, evaluated
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.search.space import Space, noise_axis
from ensofit.fitting.setup import Settings, optimum_of, set_up
from ensofit.fitting.uncertainty.agreement import Agreement
from ensofit.models.axes import Hint
from ensofit.models.base import Model
from ensofit.models.delayed import Delayed
from ensofit.models.equation import Equation
from ensofit.models.hopf import Hopf
from ensofit.models.process import NOISE, Process
from ensofit.preprocess.anomalies import Preprocessing
from ensofit.preprocess.survey.cycle import Cycle
from ensofit.preprocess.survey.isolating import isolated
from ensofit.preprocess.survey.survey import Survey, survey_of
from ensofit.series import TimeSeries

BACKGROUND_CHOICES = ("auto", "none")
# A cycle is not what `near` meant if it is further off than this factor, halfway to a harmonic.
NEAR_FACTOR = 1.5
# Of the test of the whole record's fit. After a false alarm, the cycle is still fitted.
LEVEL = 0.05


@dataclass(frozen=True)
class Focus:
    """The options of `fit` that say which part of a record is meant."""

    background: str = "auto"
    near: float | None = None

    def __post_init__(self) -> None:
        require_choice("value for background", self.background, BACKGROUND_CHOICES)
        if self.near is not None:
            require_positive("near", self.near)
            if self.background == "none":
                raise InputError(
                    "near chooses one cycle, and background 'none' keeps the whole record. "
                    "Drop one, or limit the period with --bounds."
                )

    def applied(
        self,
        record: TimeSeries,
        preprocessing: Preprocessing,
        kinds: Collection[type[Model]] = (Hopf,),
        settings: Settings | None = None,
    ) -> tuple[TimeSeries, Preprocessing]:
        """The anomalies to which all of `kinds` are to be fitted, and the steps that give them."""
        if self.background == "none":
            return record, preprocessing
        settings = settings or Settings("whittle")
        survey = survey_of(record, preprocessing.annual_cycle)
        cycle = survey.chosen(self.near, settings.periods) if survey else None
        record = record.with_notices(*self._missed(record, survey, cycle))
        if (
            survey
            and cycle
            and needs_isolating(record, preprocessing, survey, cycle, kinds, settings)
        ):
            return isolated(record, preprocessing, survey, cycle)
        return record, preprocessing

    def hint(self, record: TimeSeries, preprocessing: Preprocessing) -> Hint:
        """The time scales of the chosen cycle, or of whatever else holds the most variance."""
        survey = survey_of(record, preprocessing.annual_cycle)
        return main_hint(record, preprocessing, survey.chosen(self.near) if survey else None)

    def _missed(
        self, record: TimeSeries, survey: Survey | None, cycle: Cycle | None
    ) -> list[Notice]:
        found = survey.period_of(cycle) if survey and cycle else math.nan
        if self.near is None or abs(math.log(found / self.near)) < math.log(NEAR_FACTOR):
            return []
        instead = (
            f"the nearest, of {record.describe_time(found)}, is taken"
            if cycle
            else "the whole record is taken"
        )
        message = (
            f"No significant cycle lies near {self.near:g} {record.time_units}, so {instead}. "
            "`ensofit peaks` lists those that there are."
        )
        return [Notice("no-cycle-near", message)]


def needs_isolating(
    record: TimeSeries,
    preprocessing: Preprocessing,
    survey: Survey,
    cycle: Cycle,
    kinds: Collection[type[Model]],
    settings: Settings,
) -> bool:
    """The paper's model speaks for all that have its one peak, so that they share one record."""
    hint, band = main_hint(record, preprocessing, cycle), settings.used_band
    counts = {kind: _components(kind, hint) for kind in kinds}
    if 2 in counts.values() or 1 not in counts.values():
        return False
    try:
        found = _one_peak(record, preprocessing, hint, band)
        if found and Agreement.of(survey, cycle, *found, band).holds(LEVEL):
            return False
    except InputError:
        return False  # The band has too few frequencies to tell.
    for kind in (kind for kind in kinds if counts[kind] and not kind.has_one_peak):
        with suppress(Exception):  # A user's model can raise anything, and its fit reports that.
            found = _whole(record, preprocessing, kind, settings)
            if Agreement.of(survey, cycle, *found, band).holds(LEVEL):
                return False
    return True


def _components(kind: type[Model], hint: Hint) -> int:
    """0 for a model without a cycle, 1 for one oscillator, and 2 for a cycle and more beside it."""
    # The delayed oscillator's further modes are its own ripples.
    if issubclass(kind, (Equation, Delayed)):
        return 1
    sharp, most = replace(hint, coherence_time=max(hint.coherence_time, hint.period)), 0
    space = Space(kind, sharp, {}, {}, {})
    for position in space.starts(sharp):
        with suppress(Exception):
            frequencies = np.abs(space.process_at(position).model.modes().rates.imag)
            most = max(most, min(np.unique(frequencies).size, 2) * bool(frequencies.any()))
    return most


def _one_peak(
    record: TimeSeries, preprocessing: Preprocessing, hint: Hint, band: tuple[float, float] | None
) -> tuple[Problem, Process] | None:
    space = Space(Hopf, hint, {}, {}, {NOISE: noise_axis(record)})
    problem = Problem(Whittle(record, band, preprocessing.annual_cycle), space)
    # The likelihood may prefer a broad peak, or none, to the cycle.
    broad = (replace(hint, period=n * hint.period, coherence_time=hint.period / 4) for n in (1, 4))
    starts = (
        start for each in (hint, *broad) for start in evaluated(problem, space.starts(each))[:1]
    )
    best = min((descend(problem, each, ROUGH) for each in starts), key=by_misfit, default=None)
    return (problem, best.process) if best else None


def _whole(
    record: TimeSeries, preprocessing: Preprocessing, kind: type[Model], settings: Settings
) -> tuple[Problem, Process]:
    method = "whittle" if kind.has_exact_modes() else "filter"
    wanted = Settings(method, band=settings.used_band, fix=settings.fix, bounds=settings.bounds)
    problem, optimum = optimum_of(set_up(record, preprocessing, kind, wanted))
    return problem, optimum.best.process
