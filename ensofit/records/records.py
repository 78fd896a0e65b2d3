"""Records are members by variables. One series is a pool of one member, with one variable."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import Notice
from ensofit.preprocess import moments
from ensofit.preprocess.alignment import steps_between, values_on
from ensofit.preprocess.anomalies import Preprocessing, SlowMean, anomalies_alike, suited_transform
from ensofit.series import TimeSeries
from ensofit.survey.survey import Survey, survey_of


@dataclass(frozen=True)
class Variable:
    """A `series`, and the `anomalies` that the `preprocessing` makes of it."""

    series: TimeSeries
    anomalies: TimeSeries
    preprocessing: Preprocessing

    @property
    def variance(self) -> float:
        return float(np.nanvar(self.anomalies.values))

    def to_dict(self) -> dict[str, object]:
        return {"series": self.series.with_values(), "preprocessing": self.preprocessing.to_dict()}

    def on(self, series: TimeSeries) -> Floats:
        """The anomalies at each time of a `series` on the same grid."""
        return values_on(series, self.anomalies)

    def like(self, series: TimeSeries, records: Floats) -> Floats:
        """Simulated `records` on the times of `series`, cut and preprocessed as this one is."""
        first = int(np.argmax(~np.isnan(self.on(series))))
        span, treated = slice(first, first + len(self.anomalies)), np.full_like(records, np.nan)
        treated[:, span] = self.preprocessing.apply(self.anomalies, records[:, span])
        return treated

    def after(self, values: Floats, **step: Any) -> Self:
        """With the anomalies that one more `step` of `Preprocessing` gives."""
        anomalies = replace(self.anomalies, values=values)
        return replace(self, anomalies=anomalies, preprocessing=replace(self.preprocessing, **step))

    def without(self, mean: SlowMean) -> Self:
        return self.after(mean.removed(self.anomalies, self.anomalies.values), slow_mean=mean)

    def cycles_seen(self, period: float) -> float:
        """A gap hides no cycle unless it is longer than one."""
        step = self.anomalies.step
        spans = np.diff(np.flatnonzero(self.anomalies.valid), prepend=-1) * step
        return float(np.where(spans > period, step, spans).sum()) / period


@dataclass(frozen=True)
class Member(Variable):
    """Its first variable, with any `others` on the same grid. `place` is that in the source."""

    others: tuple[Variable, ...] = ()
    place: int = 0

    @classmethod
    def of(cls, variables: Sequence[Variable], place: int = 0) -> Self:
        first, *others = variables
        return cls(first.series, first.anomalies, first.preprocessing, tuple(others), place)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of release 0.3 call the preprocessing `steps`."""
        if "steps" in state:
            state = {"preprocessing": state["steps"]} | {
                n: state[n] for n in ("series", "anomalies")
            }
        vars(self).update(state)

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self, *self.others

    @property
    def second(self) -> Variable | None:
        """What an equation's second variable is fitted to."""
        return self.others[0] if self.others else None

    @property
    def observed(self) -> list[Floats]:
        """Each variable's anomalies as one row, as a simulation gives many."""
        return [each.on(self.anomalies)[None] for each in self.variables]


@dataclass(frozen=True)
class Records:
    """What an analysis takes: `members` that were prepared alike, with a `label` for the whole.

    They are kept in an order that depends on their values alone, the longest first, so that no
    result depends on the order in which they came. `series`, `anomalies` and `preprocessing` are
    the first one's, for whatever needs only the step, the units or one example.
    """

    members: tuple[Member, ...]
    label: str
    notices: tuple[Notice, ...] = ()
    members_differ: bool = False
    # Whether the user ruled out isolating a cycle.
    is_kept_whole: bool = False

    @classmethod
    def of(cls, members: Iterable[Member], label: str, notices: Iterable[Notice] = ()) -> Self:
        ordered = sorted(members, key=lambda each: rank_of(each.series))
        return cls(tuple(ordered), label, tuple(notices))

    @classmethod
    def of_one(cls, member: Member) -> Self:
        return cls((member,), member.series.name, member.anomalies.notices)

    @property
    def is_pool(self) -> bool:
        return len(self.members) > 1

    @property
    def as_given(self) -> tuple[Member, ...]:
        """The longest first, and otherwise in the order of the source."""
        return tuple(sorted(self.members, key=lambda each: (-each.series.count, each.place)))

    @cached_property
    def series(self) -> TimeSeries:
        return replace(self.members[0].series, name=self.label)

    @cached_property
    def anomalies(self) -> TimeSeries:
        return replace(self.members[0].anomalies, name=self.label, notices=self.notices)

    @property
    def preprocessing(self) -> Preprocessing:
        return self.members[0].preprocessing

    @property
    def second(self) -> Variable | None:
        return self.members[0].second

    @property
    def all_anomalies(self) -> list[TimeSeries]:
        """Of each member's first variable."""
        return [each.anomalies for each in self.members]

    @property
    def all_notices(self) -> tuple[Notice, ...]:
        """`notices`, and what was guessed or changed in the other variables, under their names."""
        notices = list(self.notices)
        for at, variable in enumerate(self.members[0].others):
            series, count = variable.series, sum(m.others[at].series.count for m in self.members)
            message = f"The second variable is {series.name}: {count:,} values, {series.span}."
            notices.append(Notice("second-record", message))
            own = variable.anomalies.notices
            notices += [replace(each, message=f"{series.name}: {each.message}") for each in own]
        return tuple(notices)

    @property
    def time_observed(self) -> float:
        return sum(each.count * each.step for each in self.all_anomalies)

    def cycles_seen(self, period: float) -> float:
        return sum(each.cycles_seen(period) for each in self.members)

    @property
    def ends(self) -> tuple[TimeSeries, TimeSeries]:
        """The record that starts first, and the one that ends last."""
        records = self.all_anomalies
        return min(records, key=lambda s: s.start), max(records, key=lambda s: s.time[-1])

    @property
    def share_their_times(self) -> bool:
        """Whether all members start and end together."""
        first = self.anomalies
        return all(
            len(each) == len(first) and abs(steps_between(first, each)) < 0.5
            for each in self.all_anomalies
        )

    @property
    def span(self) -> str:
        first, last = self.ends
        return f"{first.label(0)} to {last.label(len(last) - 1)}"

    @property
    def name(self) -> str:
        return f"{len(self.members)} members of {self.label}" if self.is_pool else self.label

    @property
    def title(self) -> str:
        return f"{self.name}, {self.span}"

    def stored(self) -> dict[str, Any]:
        """The fields of a saved result from which the first variable can be prepared again."""
        members = [each.series for each in self.as_given]
        fields: dict[str, Any] = {"series": replace(members[0], name=self.label).with_values()}
        return fields | ({"members": [s.with_values() for s in members]} if self.is_pool else {})

    def with_members(self, members: Iterable[Member]) -> Self:
        return replace(self, members=tuple(members))

    def with_notices(self, *notices: Notice) -> Self:
        return replace(self, notices=(*self.notices, *notices))

    def first_variable(self) -> Self:
        return self.with_members(replace(each, others=()) for each in self.members)

    def longest(self, count: int = 1) -> Self:
        return self.with_members(self.members[:count])

    @property
    def survey(self) -> Survey | None:
        """Of all members. It names the cycle that `peaks` does, whatever the transform is.

        None once the slow mean is gone, since the hole would pass for the flank of a peak.
        """
        if self.preprocessing.slow_mean:
            return None
        own = survey_of(self.all_anomalies, self.preprocessing.annual_cycle)
        suited = own and self._suited_survey()
        return own.led_by(suited) if own and suited else own

    @property
    def is_mostly_white(self) -> bool:
        """Whether its autocorrelation is below 1/e at every lag."""
        acv = moments.autocovariance(self.anomalies.values, len(self.anomalies) - 1)
        return not np.any(np.abs(acv[1:]) >= acv[0] / math.e)

    @property
    def lacks_memory(self) -> bool:
        """Whether its coherence time is under one step, and so is that of any faint cycle in it.

        Nothing then determines an equation. A search wanders among stiff ones, each of which is
        slow to integrate.
        """
        if not self.is_mostly_white:
            return False
        return not self.survey or all(cycle.decay > 1 for cycle in self.survey.cycles)

    def _suited_survey(self) -> Survey | None:
        """With the transform that suits the values, if the anomalies have another."""
        steps, members = self.preprocessing, [each.series for each in self.members]
        transform = suited_transform(members)
        is_whole = not steps.isolation and len(self.anomalies) == len(self.series)
        if transform == steps.transform or not is_whole:
            return None
        options = "always" if steps.annual_cycle else "never", steps.base_period, steps.detrend
        anomalies = [each for each, _ in anomalies_alike(members, *options, transform)]
        return survey_of(anomalies, steps.annual_cycle)


def rank_of(series: TimeSeries) -> tuple[int, float, list[float]]:
    """A key that sorts the longest first, and others alike in any units and under any names."""
    return -series.count, series.start, series.values[series.valid].tolist()
