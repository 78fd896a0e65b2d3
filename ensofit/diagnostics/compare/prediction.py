"""Judging a fitted process by its one-step predictions."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import chi2

from ensofit.arrays import Floats, Integers
from ensofit.fitting.objectives.base import Objective
from ensofit.fitting.objectives.likelihood import OneStep
from ensofit.models.covariance import Covariance
from ensofit.models.process import Process
from ensofit.preprocess import moments
from ensofit.series import TimeSeries

# Each refit then keeps four fifths of the record, and so nearly the same optimum.
BLOCKS = 5
# Two years of monthly values, as is usual for the Ljung–Box test.
MOST_LAGS = 24


def ljung_box(values: Floats, lags: int, fitted: int) -> float:
    """The p-value. statsmodels' own takes a time that grows as the square of the length."""
    acv, size = moments.autocovariance(values - values.mean(), lags), values.size
    statistic = (
        size * (size + 2) * np.sum((acv[1:] / acv[0]) ** 2 / (size - np.arange(1, lags + 1)))
    )
    return float(chi2.sf(statistic, lags - fitted))


@dataclass(frozen=True)
class Predictor:
    """It predicts as the `objective` does, if that is a likelihood of one-step errors."""

    record: TimeSeries
    objective: Objective

    def _predictions(self, process: Process) -> tuple[Integers, Floats, Floats]:
        """The samples that are predicted, with the errors and their variances."""
        record = self.record
        if isinstance(self.objective, OneStep):
            return np.flatnonzero(record.valid), *self.objective.predict(process)
        # Of a running mean, only values that do not overlap are taken.
        stride = max(record.window, 1)
        index = np.flatnonzero(record.valid[::stride])
        window = min(record.window, 1)
        covariance = Covariance(
            process.model.modes(), record.step * stride, index, window, process.noise_variance
        )
        errors = covariance.innovations(record.values[index * stride])
        return index * stride, errors, covariance.variances

    def whiteness(self, process: Process, parameter_count: int) -> float:
        """The Ljung–Box p-value of the standardised errors. If it is small, structure is left."""
        _, errors, variances = self._predictions(process)
        fitted = parameter_count - 1  # the overall scale has no bearing on correlations
        lags = max(min(MOST_LAGS, errors.size // 5), fitted + 2)
        if lags >= errors.size:
            return np.nan
        return ljung_box(errors / np.sqrt(variances), lags, fitted)

    def held_out_score(self, refit: Callable[[TimeSeries], Process]) -> float:
        """The mean log density of one-step predictions, each block's from a fit without it."""
        record, densities = self.record, []
        for block in np.array_split(np.flatnonzero(record.valid), BLOCKS):
            values = record.values.copy()
            # A running mean shares its months with the values just outside the block.
            margin = max(record.window - 1, 0)
            values[max(block[0] - margin, 0) : block[-1] + 1 + margin] = np.nan
            index, errors, variances = self._predictions(refit(replace(record, values=values)))
            found = -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2
            densities.extend(found[np.isin(index, block)])
        return float(np.mean(densities))
