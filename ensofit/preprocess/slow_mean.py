"""A mean and an annual cycle that change slowly, and are no part of the cycle."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ensofit.arrays import Floats
from ensofit.preprocess.isolation import without_slow_curve
from ensofit.series import TimeSeries

# In periods. A spline with such pieces takes 2% of the variance of a peak as broad as ENSO's.
PIECE = 8
# Each power of time takes a Fourier frequency from beside a harmonic, and needs this many years.
YEARS_FOR_DEGREE, HIGHEST_DEGREE = 10, 3


@dataclass(frozen=True)
class SlowMean:
    """A cubic spline of `pieces`, and two annual harmonics whose size and phase are polynomials."""

    pieces: int
    annual_degree: int

    @classmethod
    def suited_to(cls, record: TimeSeries, period: float, with_seasons: bool) -> Self:
        degree = min(int(record.count * record.step / YEARS_FOR_DEGREE), HIGHEST_DEGREE)
        return cls(max(round(record.duration / (PIECE * period)), 1), degree * with_seasons)

    def removed(self, series: TimeSeries, records: Floats) -> Floats:
        """From each row, which has the times and the gaps of `series`."""
        valid = series.valid
        records = without_slow_curve(records, valid, self.pieces)
        if self.annual_degree:
            angles = 2 * np.pi * np.outer([1, 2], series.time - series.start)
            powers = np.vander(np.linspace(-1, 1, len(series)), self.annual_degree + 1).T
            waves = np.vstack([np.cos(angles), np.sin(angles)])[:, None] * powers
            design = without_slow_curve(waves.reshape(-1, len(series)), valid, self.pieces)
            records -= records @ np.linalg.pinv(design, rcond=1e-6) @ design
        return np.where(valid, records, np.nan)
