"""What preprocessing took out of a record, carried on into its future."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ensofit.arrays import Floats, Integers
from ensofit.preprocess.anomalies import Preprocessing, annual_frequencies
from ensofit.series import TimeSeries


@dataclass(frozen=True)
class Baseline:
    """The mean, the annual cycle and the trend of a record, and the transform that came first.

    Indices count that record's steps, and may lie beyond it.
    """

    transform: str | None
    cycles_per_step: Floats
    has_trend: bool
    coefficients: Floats
    # A later value may be too small for the logarithm that the record allowed.
    least: float
    # Of counts and amounts, which cannot be negative. A trend may take another record below zero.
    floor: float = -np.inf

    @classmethod
    def of(cls, series: TimeSeries, anomalies: TimeSeries, steps: Preprocessing) -> Self:
        cycles = annual_frequencies(series)[: 6 * steps.annual_cycle] * series.step
        least = float(np.nanmin(series.values)) / 10 if steps.transform == "log" else 0.0
        blank = cls(steps.transform, cycles, steps.detrend, np.zeros(0), least)
        index = np.flatnonzero(series.valid)
        removed = (blank._transformed(series.values) - anomalies.values)[index]
        coefficients = np.linalg.lstsq(blank._design(index), removed, rcond=1e-9)[0]
        values = series.values[index]
        is_amount = not steps.detrend or values.min() == 0 or np.all(values == np.round(values))
        floor = 0.0 if values.min() >= 0 and is_amount else -np.inf
        return cls(steps.transform, cycles, steps.detrend, coefficients, least, floor)

    def at(self, index: Integers) -> Floats:
        return self._design(index) @ self.coefficients

    def anomalies(self, values: Floats, first: int = 0) -> Floats:
        """Of values that begin at the index `first`."""
        return self._transformed(values) - self.at(first + np.arange(len(values)))

    def restored(self, anomalies: Floats, index: Integers) -> Floats:
        values = anomalies + self.at(index)
        if self.transform == "log":
            return np.exp(np.minimum(values, 700))
        return np.maximum(values, 0) ** 2 if self.transform else np.maximum(values, self.floor)

    def _transformed(self, values: Floats) -> Floats:
        if self.transform is None:
            return values
        return (np.log if self.transform == "log" else np.sqrt)(np.maximum(values, self.least))

    def _design(self, index: Integers) -> Floats:
        phase = 2 * np.pi * np.multiply.outer(index, self.cycles_per_step)
        line = np.power.outer(index / 1000, np.arange(1 + self.has_trend))
        return np.concatenate([line, np.cos(phase), np.sin(phase)], axis=-1)
