"""The one way from a record as it was given to the anomalies that are analysed."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ensofit.errors import Notice, require_choice
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import TRANSFORMS, Preprocessing, anomalies_of
from ensofit.preprocess.second import Second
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

    `second` is a record of an equation's second variable.
    """

    series: TimeSeries
    anomalies: TimeSeries
    steps: Preprocessing
    second: Second | None = None

    @property
    def survey(self) -> Survey | None:
        return survey_of(self.anomalies, self.steps.annual_cycle)

    def with_notices(self, *notices: Notice) -> Self:
        return replace(self, anomalies=self.anomalies.with_notices(*notices))


@dataclass(frozen=True)
class Preparation:
    """The options of `fit` with these names. Where one is None, the record decides."""

    anomalies: str = "auto"
    base_period: tuple[float, float] | None = None
    detrend: bool | None = False
    transform: str | None = None

    def of(self, series: TimeSeries) -> Prepared:
        require_choice("transform", self.transform or "auto", TRANSFORM_CHOICES)
        transform, remarks = None if self.transform == "none" else self.transform, []
        if self.transform in (None, "auto") and (transform := suited_transform(series)):
            message = (
                f"The values are positive and skewed, so their {transform} is what is modelled. "
                "Prevent that with --transform none."
            )
            remarks.append(Notice("transform-chosen", message))
        given = series, self.anomalies, self.base_period
        found = Prepared(series, *anomalies_of(*given, bool(self.detrend), transform))
        if self.detrend is None and trend_share(found.anomalies):
            found = Prepared(series, *anomalies_of(*given, True, transform))
            message = (
                "The record has a trend, which is carried on. A forecast with --no-detrend "
                "leaves it in the anomalies."
            )
            remarks.append(Notice("trend-continued", message))
        return found.with_notices(*remarks)


def suited_transform(series: TimeSeries) -> str | None:
    """For skewed values that come near zero, such as counts. Their cycle is one of ratios."""
    values = series.values[series.valid]
    with np.errstate(all="ignore"):
        is_skewed = np.ptp(values) > 0 and moments.standardised(values, 3) > LARGEST_SKEWNESS
    if not (is_skewed and 0 <= values.min() < values.std()):
        return None
    if values.min() <= LOG_RANGE * values.max():
        return "sqrt"
    by_log, by_root = (abs(moments.standardised(f(values), 3)) for f in (np.log, np.sqrt))
    return "log" if by_log < by_root else "sqrt"
