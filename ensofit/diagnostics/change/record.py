"""What `change` is fitted to: the cycle, at a step that suits it, without a slowly moving mean."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ensofit.errors import Notice
from ensofit.fitting.background import Focus
from ensofit.fitting.search.hints import main_hint, suggested_step
from ensofit.fitting.settings import Settings
from ensofit.loaders.members import Members
from ensofit.models.base import Model
from ensofit.models.hopf import Hopf
from ensofit.preprocess.anomalies import has_seasons
from ensofit.preprocess.pooling import prepared
from ensofit.preprocess.prepared import Preparation, Prepared
from ensofit.preprocess.slow_mean import SlowMean


@dataclass(frozen=True)
class ChangingFocus(Focus):
    """A cycle that changes spreads its peak or splits it, and a filter would keep only a part.

    So the record stays whole if either half of it is one cycle.
    """

    def applied(
        self,
        record: Prepared,
        kinds: Collection[type[Model]] = (Hopf,),
        settings: Settings | None = None,
    ) -> Prepared:
        found = super().applied(record, kinds, settings)
        if record.members or self.near is not None or not found.steps.isolation:
            return found
        whole = record.anomalies
        middle = int(np.flatnonzero(whole.valid)[whole.count // 2])
        for part in (whole.part(0, middle), whole.part(middle, len(whole))):
            half = replace(
                record, anomalies=replace(part, values=part.values - np.nanmean(part.values))
            )
            has_cycle = half.survey and half.survey.chosen()
            if has_cycle and not super().applied(half, kinds, settings).steps.isolation:
                return record
        return found


def at_the_cycles_step(
    given: Members, preparation: Preparation, near: float | None, whole: Prepared
) -> Prepared:
    """A likelihood of a finely sampled record would judge its weather, and not its cycle.

    `whole` is what the preparation makes of the records as they are given.
    """
    if not (step := suggested_step(whole.anomalies, main_hint(whole, near))):
        return whole
    coarse = prepared(given.averaged(step), preparation)
    message = (
        f"The record was averaged over steps of {coarse.anomalies.describe_step()}, which is as "
        "fine as its cycle needs."
    )
    return coarse.with_notices(Notice("binned", message))


def without_slow_mean(record: Prepared, period: float, keeps_seasons: bool) -> Prepared:
    def level(member: Prepared) -> Prepared:
        own = member.anomalies
        return member.without(
            SlowMean.suited_to(own, period, has_seasons(own) and not keeps_seasons)
        )

    return record.with_members([level(each) for each in record.each])
