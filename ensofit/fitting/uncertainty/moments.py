"""Does a fitted model give the record's own variance and autocorrelation?

A likelihood of one-step errors fits the next value. Where the model is wrong, nothing makes it
right over whole cycles.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ensofit.arrays import Floats, Range
from ensofit.fitting.estimate import Estimate
from ensofit.fitting.search.guesses import mean_autocovariance

# A large pool shows any misfit. Smaller ones than these would not be seen in a plot.
VARIANCE_FACTOR, CORRELATION_GAP = 1.1, 0.15
# In standard errors. The largest gap is picked from about a dozen independent lags.
CHANCE = 3.5


@dataclass(frozen=True)
class Moments:
    """The record's autocovariance and the model's, at each step of lag, as a sample shows them."""

    observed: Floats
    fitted: Floats
    count: int

    @classmethod
    def of(cls, estimate: Estimate) -> Self:
        members, series = estimate.record.all_anomalies, estimate.record.anomalies
        lags = min(int((estimate.settings.max_lag or math.inf) / series.step), len(series) // 4) + 1
        process = estimate.process
        curve = process.model.modes().sampled_acv(
            series.step, lags, series.window, process.mean_noise(series)
        )
        observed, count = mean_autocovariance(members)[:lags], sum(each.count for each in members)
        return cls(
            observed, curve * (1 - np.arange(lags) * len(members) / sum(map(len, members))), count
        )

    def variance_beyond(self, own: float, interval: Range) -> float | None:
        """The record's variance without its noise, if the model's `interval` leaves that out."""
        plain = own + float(self.observed[0] - self.fitted[0])
        is_near = own / VARIANCE_FACTOR < plain < own * VARIANCE_FACTOR
        return None if is_near or plain <= 0 or interval[0] <= plain <= interval[1] else plain

    def worst_lag(self) -> int | None:
        """Where the autocorrelations differ most, if Bartlett's formula rules chance out."""
        correlations = self.fitted / self.fitted[0]
        gaps = np.nan_to_num(np.abs(self.observed / self.observed[0] - correlations))
        error = math.sqrt((2 * correlations @ correlations - 1) / self.count)
        return int(gaps.argmax()) if gaps.max() > max(CHANCE * error, CORRELATION_GAP) else None
