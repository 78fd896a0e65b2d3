"""The one way from a record as it was given to the anomalies that are analysed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import InputError, Notice, require_choice
from ensofit.preprocess import moments
from ensofit.preprocess.alignment import aligned, is_same_record, values_on
from ensofit.preprocess.anomalies import (
    FEWEST_VALUES,
    TRANSFORMS,
    Preprocessing,
    SlowMean,
    anomalies_of,
    trend_share,
)
from ensofit.series import TimeSeries
from ensofit.survey.survey import Survey, survey_of

TRANSFORM_CHOICES = (*TRANSFORMS, "auto", "none")
# Niño 3.4 has about 0.5, which a quadratic term explains. Counts that cycle have 1 and more.
LARGEST_SKEWNESS = 0.75
# A logarithm would make outliers of values below this share of the largest.
LOG_RANGE = 1e-3


@dataclass(frozen=True)
class Second:
    """`series` is the part that shares the first record's times, and `anomalies` what is fitted."""

    series: TimeSeries
    anomalies: TimeSeries
    preprocessing: Preprocessing

    @classmethod
    def beside(cls, first: TimeSeries, second: TimeSeries, anomalies: str, detrend: bool) -> Self:
        values, delays = aligned(first, second)
        if second.window > 1 and second.step > first.step / 2:
            raise InputError(
                f"{second.name} is a running mean, and a second record must have a value for each "
                "step. Use the values behind it, or say that it has them with window=1."
            )
        if (shared := np.count_nonzero(~np.isnan(values))) < FEWEST_VALUES:
            raise InputError(
                f"{second.name} ({second.span}) and {first.name} ({first.span}) share {shared} "
                f"times, and a fit needs {FEWEST_VALUES}. Choose records that overlap."
            )
        grid = {n: getattr(first, n) for n in ("start", "step", "time_unit", "calendar", "timing")}
        window = int(second.window > 0 or second.step < 0.6 * first.step)
        series = replace(second, values=values, window=window, **grid).with_notices(*delays)
        found = cls(series, *anomalies_of(series, anomalies, detrend=detrend))
        if any(is_same_record(first.values, each) for each in (values, found.on(first))):
            raise InputError(
                f"The second record, {second.name}, is the first one again. Choose the other "
                "variable with --second-column."
            )
        return found

    @property
    def variance(self) -> float:
        return float(np.nanvar(self.anomalies.values))

    @property
    def notices(self) -> list[Notice]:
        """What was guessed or changed in it, under its own name."""
        name, own = self.series.name, self.anomalies.notices
        used = f"The second variable is {name}: {self.series.count:,} values, {self.series.span}."
        return [
            Notice("second-record", used),
            *(replace(n, message=f"{name}: {n.message}") for n in own),
        ]

    def to_dict(self) -> dict[str, object]:
        return {"series": self.series.with_values(), "preprocessing": self.preprocessing.to_dict()}

    def on(self, series: TimeSeries) -> Floats:
        return values_on(series, self.anomalies)

    def like(self, series: TimeSeries, records: Floats) -> Floats:
        """Simulated `records` on the times of `series`, cut and preprocessed as this one is."""
        first = int(np.argmax(~np.isnan(self.on(series))))
        span, found = slice(first, first + len(self.series)), np.full_like(records, np.nan)
        found[:, span] = self.preprocessing.apply(self.anomalies, records[:, span])
        return found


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
