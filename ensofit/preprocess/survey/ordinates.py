"""The tapered periodogram that the survey fits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft, ndimage

from ensofit.arrays import Floats, Integers, Mask
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import annual_frequencies
from ensofit.preprocess.filling import Density, filled
from ensofit.series import TimeSeries

# Of the record, at each end. Less lets a curved trend leak up to the cycles, and more wastes data.
TAPER_SHARE = 0.1


@dataclass(frozen=True)
class Ordinates:
    """The periodogram of `values`, whose gaps are filled, at the frequencies `bins` / `size`.

    Attributes
    ----------
    independence
        What each ordinate is worth, as a share of an independent one. A taper and gaps lower it.
    resolution
        The decay rate that a pure line seems to have, because the record or its pieces end.
    leakage
        How far in frequency the taper lets such a line spread.
    """

    values: Floats
    taper: Floats
    size: int
    bins: Integers
    independence: Floats
    resolution: float
    leakage: float

    @classmethod
    def of(cls, record: TimeSeries, deseasoned: bool) -> Self:
        """Without the record's linear trend, and with its gaps bridged by straight lines."""
        steps, valid = np.arange(len(record)), record.valid
        line = np.polynomial.Polynomial.fit(steps[valid], record.values[valid], 1)
        values = np.interp(steps, steps[valid], record.values[valid] - line(steps[valid]))
        size = fft.next_fast_len(len(record), real=True)
        bins = moments.usable_bins(size, record.window)
        if deseasoned:
            bins = np.setdiff1d(bins, np.rint(annual_frequencies(record) * record.step * size))
        taper = moments.edge_taper(valid, TAPER_SHARE)
        overlap = moments.autocovariance(taper, len(record) - 1)
        return cls(
            values,
            taper,
            size,
            bins,
            independence=np.full(bins.size, _independence(taper, valid) / size),
            resolution=1 / int(np.argmax(overlap < overlap[0] / math.e)),
            leakage=0.5 / (TAPER_SHARE * record.count),
        )

    def keeping(self, kept: Mask) -> Self:
        return replace(self, bins=self.bins[kept], independence=self.independence[kept])

    def refilled(self, valid: Mask, spectrum: Density) -> Self:
        """With the gaps' expected values under `spectrum`.

        A lone missing value is well predicted, and costs only the frequencies with little power.
        """
        precision = 1 / spectrum(self.frequencies)
        bridged = ~ndimage.grey_opening(~valid, size=2)
        most, least = (_independence(self.taper, each) / self.size for each in (bridged, valid))
        independence = most - (most - least) * np.minimum(precision / precision.mean(), 1)
        values = filled(self.values, valid, spectrum)[: valid.size]
        return replace(self, values=values, independence=independence)

    @cached_property
    def frequencies(self) -> Floats:
        return self.bins / self.size

    @cached_property
    def power(self) -> Floats:
        line = np.linalg.qr(np.vander(np.linspace(-1, 1, self.values.size), 2))[0].T
        rows = fft.rfft(np.vstack([self.values, line]) * self.taper, self.size)[:, self.bins]
        power, *removed = np.abs(rows) ** 2
        # A record without noise has zeros, and rounding errors that would pass for peaks.
        power = np.maximum(power, 1e-18 * power.max() + 1e-300)
        # Removing the line took part of the lowest ordinates, which would look like a rise.
        return power / (self.taper @ self.taper - sum(removed))

    @cached_property
    def central_power(self) -> Floats:
        """The periodogram under Hann's taper, which hardly sees the record's ends."""
        taper = self.taper * np.hanning(self.taper.size)
        return np.abs(fft.rfft(self.values * taper, self.size)[self.bins]) ** 2 / (taper @ taper)

    def cost(self, expected: Floats, part: slice = slice(None)) -> float:
        """Whittle's -log L up to a constant, of a `part` of the ordinates."""
        return float(self.independence[part] @ (np.log(expected) + self.power[part] / expected))


def _independence(taper: Floats, valid: Mask) -> float:
    """The number of untapered values that would give a mean square as precisely."""
    weights = taper**2
    return float((weights @ valid) * weights.sum() / (weights @ weights))
