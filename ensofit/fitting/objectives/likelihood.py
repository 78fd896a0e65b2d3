"""The likelihoods of a sum of modes. Both allow for gaps, the series' window and measurement noise.

Each is rewritten as a sum of squares, so that the same minimiser serves every method.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ensofit.arrays import Floats, Integers
from ensofit.errors import NumericalError
from ensofit.filtering.linear import factorised
from ensofit.fitting.objectives.base import (
    Candidate,
    CurveObjective,
    Objective,
    frequencies_in_band,
)
from ensofit.models.modes import ModeSums
from ensofit.models.process import Process
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import annual_frequencies
from ensofit.series import TimeSeries
from ensofit.survey.survey import Survey

# Likelihoods that differ by less are a tie, as the tolerance of a descent could reverse them.
LEVEL_RATIO = 1e-3


def whittle_bins(series: TimeSeries, deseasoned: bool) -> Integers:
    """The Fourier frequencies, by number, at which the periodogram reflects the process."""
    bins = moments.usable_bins(len(series), series.window, moments.stride(series.valid))
    if deseasoned:
        # Removing the annual cycle emptied these, which no model should be asked to explain.
        bins = bins[~np.isin(bins, np.rint(annual_frequencies(series) * series.duration))]
    return bins


class Likelihood(Objective):
    takes_amplitudes_for_random = True

    def likelihood_ratio(self, best: Candidate, other: Candidate) -> float:
        return 2 * (self.cost(other.misfit) - self.cost(best.misfit))

    def is_level(self, best: Candidate, other: Candidate) -> bool:
        # A share of -log L would depend on the record's units, and could reorder a comparison.
        return self.likelihood_ratio(best, other) <= LEVEL_RATIO


class Whittle(Likelihood, CurveObjective):
    """The debiased Whittle likelihood (Sykulski et al. 2019, arXiv:1605.06718).

    It compares the periodogram with its exact mean, and is scaled to approximate -log L.
    """

    def __init__(
        self, series: TimeSeries, band: tuple[float, float] | None, deseasoned: bool
    ) -> None:
        self.series, self._pairs = series, moments.valid_pairs(series.valid)
        bins = whittle_bins(series, deseasoned)
        self.bins = bins[frequencies_in_band(bins / series.duration, band)]
        power = self._periodogram(series.values)
        self.power = np.maximum(power, 1e-25 * series.step * np.nanvar(series.values))
        self.frequencies: Floats = self.bins / series.duration
        self._least_cost = float(np.sum(np.log(np.pi * self.power / series.step) + 1))

    def likelihood_ratio(self, best: Candidate, other: Candidate) -> float:
        # With gaps there are fewer independent ordinates than frequencies.
        return super().likelihood_ratio(best, other) * self.series.count / len(self.series)

    def _periodogram(self, anomalies: Floats) -> Floats:
        return moments.periodogram(anomalies, self.series.step)[1][..., self.bins]

    def mean_power(self, modes: ModeSums, noise_variance: float | Floats = 0.0) -> Floats:
        step, window = self.series.step, self.series.window
        power = modes.expected_periodogram(step, self._pairs, window, noise_variance)
        return power.take(self.bins, axis=-1)

    def expected(self, process: Process) -> Floats:
        power = self.mean_power(process.model.modes(), process.noise_variance)
        if not power.min() > 0:
            raise NumericalError(f"The spectrum of {process.model} is not positive everywhere.")
        return power

    def residuals(self, process: Process) -> Floats:
        return _deviance_residuals(self.power / self.expected(process))

    def residuals_of(self, modes: ModeSums, noise_variance: float | Floats) -> Floats:
        return _deviance_residuals(self.power / self.mean_power(modes, noise_variance))

    def cost(self, misfit: float) -> float:
        return self._least_cost + misfit / 2

    def scoring(
        self, process: Process, nudged: Sequence[Process], records: Sequence[Floats]
    ) -> tuple[Floats, Floats]:
        expected = self.expected(process)
        slopes = np.array([np.log(self.expected(each) / expected) for each in nudged])
        return slopes @ slopes.T, (self._periodogram(records[0]) / expected - 1) @ slopes.T


def _deviance_residuals(ratios: Floats) -> Floats:
    excess = ratios - 1
    return np.copysign(np.sqrt(2 * np.abs(excess - np.log(ratios))), excess)


class OneStep(Likelihood):
    """A likelihood from the errors of one-step predictions, and their variances.

    `first_rows` picks those of the first record, where there are two.
    """

    first_rows: slice | Integers = slice(None)

    def __init__(self, series: TimeSeries, count: int) -> None:
        self.series, self.count = series, count
        self._scale = float(np.nanmean(series.values**2))

    @abstractmethod
    def predict(self, process: Process) -> tuple[Floats, Floats]: ...

    def residuals(self, process: Process) -> Floats:
        return self.as_residuals(*self.predict(process))

    def as_residuals(self, errors: Floats, variances: Floats) -> Floats:
        """Their sum of squares is G·exp(m - 1), from which -log L follows.

        G is the geometric mean of the prediction variances, and m the mean squared standardised
        error. All but the last make up G·m, the misfit when the scale is free. The last supplies
        the rest, and is linear in m - 1, so that the minimiser sees the right curvature.
        """
        standardised = errors / np.sqrt(variances)
        geometric = math.exp(np.log(variances).sum() / errors.size) / self._scale
        m = float(standardised @ standardised) / errors.size
        if not m <= 50:
            raise NumericalError("At these values, the model is far too narrow for the data.")
        excess = math.copysign(math.sqrt(abs(math.expm1(m - 1) - (m - 1))), m - 1)
        return math.sqrt(geometric) * np.concatenate(
            [standardised / math.sqrt(errors.size), [excess]]
        )

    def cost(self, misfit: float) -> float:
        return self.count / 2 * (math.log(2 * math.pi * self._scale * misfit) + 1)


class Gaussian(OneStep):
    """The Gaussian likelihood. For a Hopf model, which is not Gaussian, a quasi-likelihood."""

    def __init__(self, series: TimeSeries, rounding: float = 0.0) -> None:
        super().__init__(series, series.count)
        self.rounding, self._index = rounding, np.flatnonzero(series.valid)
        self._values = series.values[self._index]

    def predict(self, process: Process, values: Floats | None = None) -> tuple[Floats, Floats]:
        """Records are columns."""
        covariance = factorised(process, self.series, self._index, self.rounding)
        errors = covariance.innovations(self._values if values is None else values)
        return errors, covariance.variances

    def scoring(
        self, process: Process, nudged: Sequence[Process], records: Sequence[Floats]
    ) -> tuple[Floats, Floats]:
        columns = np.ascontiguousarray(records[0][:, self._index].T)
        errors, variances = self.predict(process, columns)
        weights = 1 / variances
        scores, by_error, by_variance = [], [], []
        for each in nudged:
            moved, widened = self.predict(each, columns)
            moved -= errors
            slope = np.log(widened * weights)
            scores.append(
                (slope * weights) @ errors**2 / 2 - slope.sum() / 2 - weights @ (errors * moved)
            )
            # A few records are enough for the mean information.
            by_error.append((moved[:, :16] * np.sqrt(weights)[:, None]).ravel())
            by_variance.append(slope)
        a, b = np.array(by_error), np.array(by_variance)
        return a @ a.T / min(len(records[0]), 16) + b @ b.T / 2, np.array(scores).T


class SurveyedWhittle(Whittle):
    """`surveyed` is the survey's spectrum, and `freedom` its effective number of parameters."""

    def __init__(self, survey: Survey, band: tuple[float, float] | None) -> None:
        ordinates, fit, step = survey.grown.ordinates, survey.grown.fit, survey.record.step
        inside = frequencies_in_band(ordinates.frequencies / step, band)
        self.series, self.bins = survey.record, ordinates.bins[inside]
        self._pairs = np.pad(ordinates.overlap, (0, ordinates.size - ordinates.length))
        self.frequencies = ordinates.frequencies[inside] / step
        self.power, self.surveyed, self.gap_noise = (
            2 * step * each[inside] for each in (ordinates.power, fit.expected, ordinates.gap_noise)
        )
        self.independence, self.freedom = ordinates.independence[inside], fit.freedom
        self._least_cost = 0.0

    def expected(self, process: Process) -> Floats:
        return super().expected(process) + self.gap_noise


class PooledCurves(Objective):
    """Of least squares or Whittle's likelihood, whose misfits add."""

    def __init__(self, parts: Sequence[Objective]) -> None:
        self._parts, self._lead, self.series = parts, parts[0], parts[0].series
        self.takes_amplitudes_for_random = self._lead.takes_amplitudes_for_random

    @property
    def parts(self) -> Sequence[Objective]:
        return self._parts

    def residuals(self, process: Process) -> Floats:
        return self._joined([part.residuals(process) for part in self._parts])

    def many(self, processes: Sequence[Process]) -> list[Floats | None]:
        outcomes: list[Floats | None] = []
        for each in zip(*(part.many(processes) for part in self._parts), strict=True):
            # A model without modes has no residuals for any member.
            outcomes.append(None if each[0] is None else self._joined(cast(Sequence[Floats], each)))
        return outcomes

    def _joined(self, residuals: Sequence[Floats]) -> Floats:
        self._lead_size = residuals[0].size
        return np.concatenate(residuals)

    def cost(self, misfit: float) -> float:
        return self._lead.cost(misfit) + sum(part.cost(0) for part in self._parts[1:])

    def likelihood_ratio(self, best: Candidate, other: Candidate) -> float:
        """The whole rise in misfit, over the dispersion that all parts share with the first."""
        first = (
            replace(each, residuals=each.residuals[: self._lead_size]) for each in (best, other)
        )
        return self._lead.likelihood_ratio(*first)

    def is_level(self, best: Candidate, other: Candidate) -> bool:
        return self._lead.is_level(best, other)


class PooledOneStep(OneStep):
    """The one-step errors of each record, end to end. `first_rows` are the first record's."""

    def __init__(self, parts: Sequence[OneStep]) -> None:
        super().__init__(parts[0].series, sum(part.count for part in parts))
        self._parts, self.first_rows = parts, slice(parts[0].count)
        self.takes_amplitudes_for_random = parts[0].takes_amplitudes_for_random

    @property
    def parts(self) -> Sequence[OneStep]:
        return self._parts

    def predict(self, process: Process) -> tuple[Floats, Floats]:
        errors, variances = zip(*(part.predict(process) for part in self._parts), strict=True)
        return np.concatenate(errors), np.concatenate(variances)
