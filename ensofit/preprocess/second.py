"""A record of an equation's second variable."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import InputError, Notice
from ensofit.preprocess.alignment import aligned, is_same_record, values_on
from ensofit.preprocess.anomalies import FEWEST_VALUES, Preprocessing, anomalies_of
from ensofit.series import TimeSeries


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
