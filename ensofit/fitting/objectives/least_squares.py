"""The paper's fits: least squares on the autocovariance, the periodogram, or both."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ensofit.arrays import Floats
from ensofit.errors import InputError
from ensofit.fitting.objectives.base import (
    FEWEST_POINTS,
    Candidate,
    CurveObjective,
    frequencies_in_band,
)
from ensofit.models.modes import ModeSums
from ensofit.models.process import Process
from ensofit.preprocess import moments
from ensofit.series import TimeSeries


class LeastSquares(CurveObjective):
    """Unweighted within a block. Samples count as instants without measurement noise.

    Each block is divided by the sum of squares that sampling noise alone would give it. That
    cancels the units, and in a joint fit each block makes up about half of the misfit. A member of
    a pool takes the divisors of the one that it is `like`, or quiet members would weigh more.
    """

    def __init__(
        self,
        series: TimeSeries,
        method: str,
        max_lag: float,
        band: tuple[float, float] | None,
        like: "LeastSquares | None" = None,
    ) -> None:
        self.series, self.method = series, method
        self._pairs = moments.valid_pairs(series.valid)
        self._has_gaps = series.count < len(series)
        self._last_lag = int(max_lag / series.step + 1e-6)
        self._lags = self._bins = np.zeros(0, dtype=int)
        if method != "psd":
            self._lags = np.flatnonzero(self._pairs[: self._last_lag + 1])
            if self._lags.size < FEWEST_POINTS:
                raise InputError(
                    f"max_lag of {max_lag:g} leaves {self._lags.size} lags, and a fit needs "
                    f"{FEWEST_POINTS}. Raise it: the step is {series.step:.4g}."
                )
        if method != "acv":
            bins = np.arange(len(series))[moments.interior(len(series))]
            self._bins = bins[frequencies_in_band(bins / series.duration, band)]
        self._frequencies = self._bins / series.duration

        # A periodogram ordinate's variance is half its mean square. Summed over all
        # frequencies, the same figure gives an autocovariance's, by Bartlett's formula.
        variances = moments.periodogram(series.values, series.step)[1] ** 2 / 2
        by_lag = self._lags.size * variances.sum() / 2 / series.duration**2
        by_frequency = max(variances[self._bins].sum(), 1e-30 * variances.sum())
        self._noises: tuple[float, float] = by_lag, by_frequency
        if like:
            self._noises = like._noises[0] * like.series.count / series.count, like._noises[1]
        self._norms = np.repeat(np.sqrt(self._noises), [self._lags.size, self._bins.size])
        self._target = self.statistics(series.values) / self._norms

    def statistics(self, anomalies: Floats) -> Floats:
        """What is fitted, for one record or for one record to a row."""
        blocks = []
        if self._lags.size:
            blocks.append(moments.autocovariance(anomalies, self._last_lag)[..., self._lags])
        if self._bins.size:
            blocks.append(moments.periodogram(anomalies, self.series.step)[1][..., self._bins])
        return np.concatenate(blocks, axis=-1)

    def residuals_of(self, modes: ModeSums, noise_variance: float | Floats) -> Floats:
        step, blocks = self.series.step, []
        if self._lags.size:
            blocks.append(modes.sampled_acv(step, self._last_lag + 1).take(self._lags, -1))
        if self._bins.size and self._has_gaps:
            # Gaps spread power away from the peak, so the bare spectrum would be biased.
            blocks.append(modes.expected_periodogram(step, self._pairs).take(self._bins, -1))
        elif self._bins.size:
            blocks.append(modes.psd(self._frequencies))
        return np.concatenate(blocks, axis=-1) / self._norms - self._target

    def cost(self, misfit: float) -> float:
        return misfit if self.method == "joint" else float(misfit * self._norms[0] ** 2)

    def scoring(
        self, process: Process, nudged: Sequence[Process], records: Sequence[Floats]
    ) -> tuple[Floats, Floats]:
        base = self.residuals(process)
        slopes = np.array([self.residuals(each) - base for each in nudged])
        surprises = self.statistics(records[0]) / self._norms - (base + self._target)
        return slopes @ slopes.T, surprises @ slopes.T

    def likelihood_ratio(self, best: Candidate, other: Candidate) -> float:
        """The rise in misfit, over the sampling variance of the data along the two curves' gap.

        Both blocks are linear in the periodogram, whose ordinates are about independent with a
        standard deviation equal to their mean.
        """
        gap = other.residuals - best.residuals
        if other.misfit <= best.misfit or not gap.any():
            return 0.0
        by_lag, by_frequency = np.split(gap / self._norms, [self._lags.size])
        padded = np.zeros(len(self.series))
        padded[self._lags] = by_lag
        weights = fft.rfft(padded).real / self.series.duration
        weights[self._bins] += by_frequency
        mean_power = other.process.model.modes().expected_periodogram(self.series.step, self._pairs)
        variance = np.sum((weights * mean_power) ** 2)
        return float((other.misfit - best.misfit) * (gap @ gap) / variance)
