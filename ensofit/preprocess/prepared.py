"""The one way from a record as it was given to the anomalies that are analysed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import Notice, require_choice
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import TRANSFORMS, Preprocessing, anomalies_of
from ensofit.preprocess.second import Second
from ensofit.preprocess.slow_mean import SlowMean
from ensofit.preprocess.survey.survey import Survey, survey_of
from ensofit.preprocess.trend import trend_share
from ensofit.series import TimeSeries

TRANSFORM_CHOICES = (*TRANSFORMS, "auto", "none")
# Niño 3.4 has about 0.5, which a quadratic term explains. Counts that cycle have 1 and more.
LARGEST_SKEWNESS = 0.75
# A logarithm would make outliers of values below this share of the largest.
LOG_RANGE = 1e-3


@dataclass(frozen=True)
class Prepared:
    """A `series`, and the `anomalies` that these `steps` make of it.

    `second` is a record of an equation's second variable. A pool has `members`, the longest
    first, and the other fields are then that one's under the name of the whole.
    """

    series: TimeSeries
    anomalies: TimeSeries
    steps: Preprocessing
    second: Second | None = None
    members: tuple["Prepared", ...] = ()
    members_differ: bool = False

    @property
    def each(self) -> tuple["Prepared", ...]:
        """The members, or else the record itself."""
        return self.members or (self,)

    @property
    def time_observed(self) -> float:
        return sum(each.anomalies.count * each.anomalies.step for each in self.each)

    def cycles_seen(self, period: float) -> float:
        """How many cycles the members hold. A gap hides none unless it is longer than one."""
        seen = 0.0
        for record in (each.anomalies for each in self.each):
            spans = np.diff(np.flatnonzero(record.valid), prepend=-1) * record.step
            seen += float(np.where(spans > period, record.step, spans).sum()) / period
        return seen

    @property
    def ends(self) -> tuple[TimeSeries, TimeSeries]:
        """The record that starts first, and the one that ends last."""
        records = [each.anomalies for each in self.each]
        return min(records, key=lambda s: s.start), max(records, key=lambda s: s.time[-1])

    @property
    def span(self) -> str:
        first, last = self.ends
        return f"{first.label(0)} to {last.label(len(last) - 1)}"

    @property
    def name(self) -> str:
        return f"{len(self.members)} members of " * bool(self.members) + self.series.name

    @property
    def title(self) -> str:
        return f"{self.name}, {self.span}"

    def stored(self) -> dict[str, Any]:
        """The fields of a saved result from which the record can be prepared again."""
        members = [each.series.with_values() for each in self.members]
        return {"series": self.series.with_values()} | ({"members": members} if members else {})

    def with_members(self, members: Sequence["Prepared"]) -> Self:
        """With `each` replaced by these. The whole keeps its name and its notices."""
        anomalies = replace(self.anomalies, values=members[0].anomalies.values)
        pool = tuple(members) if len(members) > 1 else ()
        return replace(self, anomalies=anomalies, steps=members[0].steps, members=pool)

    @property
    def survey(self) -> Survey | None:
        """Of all members. It names the cycle that `peaks` does, whatever the transform is.

        None once the slow mean is gone, since the hole would pass for the flank of a peak.
        """
        if self.steps.slow_mean:
            return None
        own = survey_of([each.anomalies for each in self.each], self.steps.annual_cycle)
        suited = own and self._suited_survey()
        return own.led_by(suited) if own and suited else own

    def _suited_survey(self) -> Survey | None:
        """With the transform that suits the values, if the anomalies have another."""
        steps, members = self.steps, [each.series for each in self.each]
        transform = suited_transform(np.concatenate([each.values for each in members]))
        is_whole = not steps.isolation and len(self.anomalies) == len(self.series)
        if transform == steps.transform or not is_whole:
            return None
        options = "always" if steps.annual_cycle else "never", steps.base_period, steps.detrend
        anomalies = [anomalies_of(each, *options, transform)[0] for each in members]
        return survey_of(anomalies, steps.annual_cycle)

    def without(self, mean: SlowMean) -> Self:
        anomalies = replace(
            self.anomalies, values=mean.removed(self.anomalies, self.anomalies.values)
        )
        return replace(self, anomalies=anomalies, steps=replace(self.steps, slow_mean=mean))

    def with_notices(self, *notices: Notice) -> Self:
        return replace(self, anomalies=self.anomalies.with_notices(*notices))


@dataclass(frozen=True)
class Preparation:
    """The options of `fit` with these names. Where one is None, the record decides."""

    anomalies: str = "auto"
    base_period: tuple[float, float] | None = None
    detrend: bool | None = False
    transform: str | None = None

    def transform_for(self, values: Floats) -> tuple[str | None, list[Notice]]:
        require_choice("transform", self.transform or "auto", TRANSFORM_CHOICES)
        transform, remarks = None if self.transform == "none" else self.transform, []
        if self.transform in (None, "auto") and (transform := suited_transform(values)):
            what = "logarithm" if transform == "log" else "square root"
            message = (
                f"The values are positive and skewed, so their {what} is what is modelled. "
                "Prevent that with --transform none."
            )
            remarks.append(Notice("transform-chosen", message))
        return transform, remarks

    def of(self, series: TimeSeries) -> Prepared:
        transform, remarks = self.transform_for(series.values)
        given = series, self.anomalies, self.base_period
        found = Prepared(series, *anomalies_of(*given, bool(self.detrend), transform))
        # A trend that moves no estimate still biases a forecast, which starts at its far end.
        if self.detrend is None and trend_share(found.anomalies, least=0):
            found = Prepared(series, *anomalies_of(*given, True, transform))
            message = (
                "The record has a trend, which is carried on. A forecast with --no-detrend "
                "leaves it in the anomalies."
            )
            remarks.append(Notice("trend-continued", message))
        return found.with_notices(*remarks)


def suited_transform(values: Floats) -> str | None:
    """For skewed values that come near zero, such as counts. Their cycle is one of ratios."""
    values = values[~np.isnan(values)]
    with np.errstate(all="ignore"):
        is_skewed = np.ptp(values) > 0 and moments.standardised(values, 3) > LARGEST_SKEWNESS
    if not (is_skewed and 0 <= values.min() < values.std()):
        return None
    if values.min() <= LOG_RANGE * values.max():
        return "sqrt"
    by_log, by_root = (abs(moments.standardised(f(values), 3)) for f in (np.log, np.sqrt))
    return "log" if by_log < by_root else "sqrt"
