"""Is the record fitted whole, or only one of its cycles?

It is fitted whole where a model of the whole gives the answers that the survey does, as for a
record that is one cycle. A model that has several cycles, or none, is meant for the whole too.
"""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ensofit.errors import InputError, Notice, require_choice, require_positive
from ensofit.fitting.estimating import Estimate, estimate, refit
from ensofit.fitting.search.hints import main_hint
from ensofit.fitting.search.space import Space
from ensofit.fitting.settings import Settings
from ensofit.fitting.uncertainty.agreement import Agreement, p_value_below_harmonics
from ensofit.models.axes import Hint
from ensofit.models.base import Model
from ensofit.models.hopf import Hopf
from ensofit.preprocess.heterogeneity import with_differences
from ensofit.preprocess.prepared import Prepared, suited_transform
from ensofit.preprocess.survey.cycle import Cycle
from ensofit.preprocess.survey.isolating import filtered, isolated
from ensofit.preprocess.survey.survey import Survey

BACKGROUND_CHOICES = ("auto", "none")
# A cycle is not what `near` meant if it is further off than this factor, halfway to a harmonic.
NEAR_FACTOR = 1.5
# Of the test of the whole record's fit. After a false alarm, the cycle is still fitted.
LEVEL = 0.05
# Of a pool's members. A majority of these raises a false alarm once in a thousand pools.
VOTERS = 5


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
        record: Prepared,
        kinds: Collection[type[Model]] = (Hopf,),
        settings: Settings | None = None,
    ) -> Prepared:
        """The record to which all of `kinds` are to be fitted.

        A second record cannot be filtered alike, so beside one the first stays whole.
        """
        if record.members:
            return self._applied_to_pool(record, kinds, settings)
        if self.background == "none" or record.second:
            return record
        settings, survey = settings or Settings("whittle"), record.survey
        cycle = survey.chosen(self.near, settings.periods) if survey else None
        record = record.with_notices(*self._missed(record, survey, cycle))
        if survey and cycle:
            explains = partial(self._explains, survey, cycle)
            if _needs_isolating(record, survey, cycle, kinds, settings, explains):
                return isolated(record, survey, cycle)
        return record

    def _explains(self, survey: Survey, cycle: Cycle, found: Estimate) -> bool:
        """Whether a model with more than one peak does well enough to keep the record whole."""
        return Agreement.of(survey, cycle, found).holds(LEVEL)

    def _applied_to_pool(
        self, record: Prepared, kinds: Collection[type[Model]], settings: Settings | None
    ) -> Prepared:
        """All members are isolated, each by its own survey, if most of the longest need that."""
        hint = main_hint(record, self.near)
        record = with_differences(record, hint.period, hint.coherence_time)
        voters = [self.applied(each, kinds, settings) for each in record.members[:VOTERS]]
        found = [each.steps.isolation for each in voters if each.steps.isolation]
        if 2 * len(found) <= len(voters):
            return record
        usual = sorted(found, key=lambda each: each.estimates["period"])[len(found) // 2]
        period = usual.estimates["period"]

        def alone(member: Prepared) -> Prepared:
            survey = member.survey
            cycle = survey.chosen(period) if survey else None
            if survey and cycle and _is_near(survey.period_of(cycle), period):
                return isolated(member, survey, cycle)
            # It may be too short to show the cycle, and leaving it out would favour the loud.
            pieces = math.ceil(usual.pieces * len(member.anomalies) / len(record.anomalies))
            return filtered(member, replace(usual, pieces=pieces))

        message = (
            "This is one cycle alone: a filter took the background out of each member. Choose "
            "another peak with --near. Keep the whole records with --background none."
        )
        pool = record.with_members([alone(each) for each in record.members])
        return pool.with_notices(Notice("cycle-isolated", message))

    def _missed(self, given: Prepared, survey: Survey | None, cycle: Cycle | None) -> list[Notice]:
        found = survey.period_of(cycle) if survey and cycle else math.nan
        if self.near is None or _is_near(found, self.near):
            return []
        record = given.anomalies
        instead = (
            f"the nearest, of {record.describe_time(found)}, is taken"
            if cycle
            else "the whole record is taken"
        )
        message = (
            f"No significant cycle lies near {self.near:g} {record.time_units}, so {instead}. "
            "`ensofit peaks` lists those that there are."
        )
        if not given.steps.transform and suited_transform(given.series.values):
            message += " It transforms skewed values like these, so add --transform auto here."
        return [Notice("no-cycle-near", message)]


@dataclass(frozen=True)
class SharedFocus(Focus):
    """For a comparison, where one model keeps the record whole for all.

    So it must fit. A misfit that leaves its own answers alone would still spoil its rivals'.
    """

    def _explains(self, survey: Survey, cycle: Cycle, found: Estimate) -> bool:
        if Agreement.of(survey, cycle, found).p_value < LEVEL:
            return False
        is_exact = found.kind.has_exact_modes()
        return is_exact or p_value_below_harmonics(survey, cycle, found) >= LEVEL


def _is_near(period: float, wanted: float) -> bool:
    return abs(math.log(period / wanted)) < math.log(NEAR_FACTOR)


def _needs_isolating(
    record: Prepared,
    survey: Survey,
    cycle: Cycle,
    kinds: Collection[type[Model]],
    settings: Settings,
    explains: Callable[[Estimate], bool],
) -> bool:
    """The paper's model speaks for all that have its one peak, so that they share one record."""
    hint, band = main_hint(record, cycle=cycle), settings.used_band
    counts = {kind: _components(kind, hint) for kind in kinds}
    if 2 in counts.values() or 1 not in counts.values():
        return False
    # The likelihood may prefer a broad peak, or none, to the cycle.
    broad = (replace(hint, period=n * hint.period, coherence_time=hint.period / 4) for n in (1, 4))
    try:
        one_peak = refit(record, Hopf, Settings("whittle", band=band), [hint, *broad])
        if Agreement.of(survey, cycle, one_peak).holds(LEVEL):
            return False
    except InputError:
        return False  # The band has too few frequencies to tell.
    for kind in (kind for kind in kinds if counts[kind] and not kind.has_one_peak):
        method = "whittle" if kind.has_exact_modes() else "filter"
        wanted = Settings(method, band=band, fix=settings.fix, bounds=settings.bounds)
        with suppress(Exception):  # A user's model can raise anything, and its fit reports that.
            if explains(estimate(record, kind, wanted)):
                return False
    return True


def _components(kind: type[Model], hint: Hint) -> int:
    """0 for a model without a cycle, 1 for one oscillator, and 2 for a cycle and more beside it."""
    if kind.is_one_oscillator:
        return 1
    sharp, most = replace(hint, coherence_time=max(hint.coherence_time, hint.period)), 0
    space = Space(kind, sharp, {}, {}, {})
    for position in space.starts(sharp):
        with suppress(Exception):
            frequencies = np.abs(space.process_at(position).model.modes().rates.imag)
            most = max(most, min(np.unique(frequencies).size, 2) * bool(frequencies.any()))
    return most
