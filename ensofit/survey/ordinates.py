"""The tapered periodogram that the survey fits, of one record or of a pool's members together.

The fill keeps the share h = S/(S + ν) of each frequency, as if noise of spectrum ν had been added
to the whole record and filtered out again. That noise is the fill's own error, S·(1 - h), spread
over frequency by the spectral window of the gaps. Its size makes the mean of h the share of the
values that are present. For gaps at random this is exact in a long record, and ν is white.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import fft, ndimage
from scipy.optimize import brentq
from scipy.special import expit

from ensofit.arrays import Floats, Integers, Mask
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import annual_frequencies
from ensofit.preprocess.cycle_filter import Density, filled
from ensofit.series import TimeSeries

# The noise and the error determine each other, and have settled after this many rounds.
ROUNDS = 4
# Of the record, at each end. Less lets a curved trend leak up to the cycles, and more wastes data.
TAPER_SHARE = 0.1


class GapEffect(NamedTuple):
    """After a filter with this `gain`, the filled record has the spectrum S + `noise`.

    Scattered gaps only add that white noise. Runs of gaps leave fewer values to learn from
    instead, and regular ones hide the echoes of a peak. Both lower an ordinate's `independence`.
    """

    gain: Floats
    noise: float
    independence: Floats


def gap_effect(valid: Mask, taper: Floats, spectrum: Floats, size: int) -> GapEffect:
    """`spectrum` is the one that filled the gaps, at the Fourier frequencies of `size` values."""
    present = float(np.average(valid, weights=taper**2))
    if present > 1 - 1e-9:
        return GapEffect(np.ones_like(spectrum), 0.0, np.ones_like(spectrum))
    window = np.abs(fft.rfft(taper * (valid - present), size)) ** 2
    kernel = fft.irfft(window, size)
    # The median of white noise's periodogram is log 2 times its mean.
    scattered = min(float(np.median(window)) / math.log(2) / kernel[0], 1)

    noise = _scaled(np.ones_like(spectrum), spectrum, present)
    for _ in range(ROUNDS):
        error = spectrum * noise / (spectrum + noise)
        spread = fft.rfft(fft.irfft(error, size) * kernel).real
        noise = _scaled(np.maximum(spread, 1e-12 * spread.max()), spectrum, present)
    white = scattered * float(np.mean(spectrum * noise / (spectrum + noise))) / present
    kept = (spectrum + white) / (spectrum + noise)
    # A line is continued through a run of gaps whether or not it is chance, which is no evidence.
    in_runs = float(np.average(ndimage.grey_opening(~valid, size=2), weights=taper**2))
    independence = np.minimum(kept, 1 - min(in_runs, (1 - scattered) * (1 - present)))
    return GapEffect(np.sqrt(kept) * (1 + noise / spectrum), white, independence)


def _scaled(shape: Floats, spectrum: Floats, present: float) -> Floats:
    """The noise of this shape for which the mean of h is `present`."""
    contrast = np.log(spectrum / shape)

    def excess(level: float) -> float:
        return float(expit(contrast - level).mean()) - present

    return shape * math.exp(brentq(excess, contrast.min() - 30, contrast.max() + 30, xtol=0.01))


@dataclass(frozen=True)
class Member:
    """One record without its linear trend, and with its gaps filled.

    `restored` has the power again that the fill lacks, and the `gap_noise` besides. Its periodogram
    is at every Fourier frequency of `size` values, which may be more than its own.
    """

    values: Floats
    restored: Floats
    valid: Mask
    taper: Floats
    size: int
    gap_noise: float
    gap_independence: Floats

    @classmethod
    def of(cls, record: TimeSeries, size: int) -> Self:
        """Until a spectrum is known, straight lines bridge the gaps."""
        steps, valid = np.arange(len(record)), record.valid
        line = np.polynomial.Polynomial.fit(steps[valid], record.values[valid], 1)
        values = np.interp(steps, steps[valid], record.values[valid] - line(steps[valid]))
        taper = moments.edge_taper(valid, TAPER_SHARE)
        independence = np.full(size // 2 + 1, np.average(valid, weights=taper**2))
        return cls(values, values, valid, taper, size, 0.0, independence)

    def refilled(self, spectrum: Density) -> Self:
        if self.valid.all():
            return self

        def raised(frequencies: Floats) -> Floats:
            # Far under the gaps' noise the spectrum is a guess, and too low a one bends the fill.
            return spectrum(frequencies) + self.valid.mean() * self.gap_noise

        periodic, length = filled(self.values, self.valid, raised), self.valid.size
        finer, own = fft.rfftfreq(periodic.size), fft.rfftfreq(self.size)
        heights = raised(finer)
        gaps = gap_effect(self.valid, self.taper, heights, periodic.size)
        member = replace(
            self,
            values=periodic[:length],
            restored=fft.irfft(gaps.gain * fft.rfft(periodic), periodic.size)[:length],
            gap_independence=np.interp(own, finer, gaps.independence),
        )
        # The noise takes its size from the record. With the spectrum's, the two would see-saw.
        ratios = member.power / (np.interp(own, finer, heights) + gaps.noise)
        size = float(np.average(ratios, weights=member.gap_independence))
        return replace(member, gap_noise=size * gaps.noise)

    @cached_property
    def power(self) -> Floats:
        line = np.linalg.qr(np.vander(np.linspace(-1, 1, self.values.size), 2))[0].T
        rows = fft.rfft(np.vstack([self.restored, line]) * self.taper, self.size)
        power, *removed = np.abs(rows) ** 2
        # A record without noise has zeros, and rounding errors that would pass for peaks.
        power = np.maximum(power, 1e-18 * power.max() + 1e-300)
        # Removing the line took part of the lowest ordinates, which would look like a rise.
        return power / (self.taper @ self.taper - sum(removed))

    @property
    def central_power(self) -> Floats:
        taper = self.taper * np.hanning(self.taper.size)
        power = np.abs(fft.rfft(self.restored * taper, self.size)) ** 2
        return power / (taper @ taper)

    @property
    def tapered_length(self) -> float:
        """The number of untapered values that would give a mean square as precisely."""
        weights = self.taper**2
        return float(weights.sum() ** 2 / (weights @ weights))

    @cached_property
    def independence(self) -> Floats:
        independence = self.gap_independence * self.tapered_length / self.size
        if self.size % 2 == 0:
            independence[-1] /= 2  # The Nyquist frequency has a cosine, and no sine.
        return independence


@dataclass(frozen=True)
class Ordinates:
    """The members' mean periodogram, at the frequencies `bins` / `size`.

    Attributes
    ----------
    overlap
        The autocorrelation of the members' tapers, by which the periodogram weighs each lag.
    leakage
        How far in frequency the taper lets a pure line spread.
    """

    members: tuple[Member, ...]
    bins: Integers
    overlap: Floats
    leakage: float

    @classmethod
    def of(cls, records: Sequence[TimeSeries], deseasoned: bool) -> Self:
        length, first = max(map(len, records)), records[0]
        size = fft.next_fast_len(length, real=True)
        members = tuple(Member.of(each, size) for each in records)
        bins = np.arange(1, size // 2 + 1)
        if first.window > 1:
            bins = moments.usable_bins(size, first.window)
        if deseasoned:
            bins = np.setdiff1d(bins, np.rint(annual_frequencies(first) * first.step * size))
        tapers = np.array([np.pad(each.taper, (0, length - each.taper.size)) for each in members])
        overlap = moments.autocovariance(tapers, length - 1).mean(axis=0)
        counts = np.count_nonzero(tapers, axis=1)
        return cls(members, bins, overlap, 0.5 / (TAPER_SHARE * np.average(counts, weights=counts)))

    @property
    def size(self) -> int:
        return self.members[0].size

    @property
    def length(self) -> int:
        """Of the longest member."""
        return self.overlap.size

    @cached_property
    def resolution(self) -> float:
        """The decay rate that a pure line seems to have, because the record or its pieces end."""
        return 1 / int(np.argmax(self.overlap < self.overlap[0] / math.e))

    @property
    def has_gaps(self) -> bool:
        return not all(each.valid.all() for each in self.members)

    def keeping(self, kept: Mask) -> Self:
        return replace(self, bins=self.bins[kept])

    def refilled(self, spectrum: Density) -> Self:
        """With the gaps' expected values under `spectrum`."""
        return replace(self, members=tuple(each.refilled(spectrum) for each in self.members))

    @cached_property
    def frequencies(self) -> Floats:
        return self.bins / self.size

    @cached_property
    def independence(self) -> Floats:
        """How many independent ordinates each is worth. Members raise it, and a taper lowers it."""
        return np.sum([each.independence for each in self.members], axis=0)[self.bins]

    @cached_property
    def power(self) -> Floats:
        """Its mean is the spectrum plus the `gap_noise`."""
        return self._mean([each.power for each in self.members])

    @cached_property
    def gap_noise(self) -> Floats:
        return self._mean([each.gap_noise for each in self.members])

    @cached_property
    def central_power(self) -> Floats:
        """The periodogram under Hann's taper, which hardly sees the record's ends."""
        return self._mean([each.central_power for each in self.members])

    def effective_length(self, frequency: float) -> float:
        """The number of values that the ordinates near this frequency are worth."""
        return self.size * float(np.interp(frequency, self.frequencies, self.independence))

    def variance_of(self, density: Floats) -> float:
        """The integral of a spectrum that is given at these frequencies."""
        return float(density @ np.where(2 * self.bins == self.size, 1, 2)) / self.size

    def quartiles_of(self, density: Floats) -> list[float]:
        """The frequencies below which a quarter, a half and three quarters of its variance lie."""
        edges = np.append(self.bins[0] - 0.5, self.bins + 0.5) / self.size
        below = np.append(0, density.cumsum() / density.sum())
        return np.interp([0.25, 0.5, 0.75], below, edges).tolist()

    def cost(self, expected: Floats, part: slice = slice(None)) -> float:
        """Whittle's -log L up to a constant, of a `part` of the ordinates."""
        return float(self.independence[part] @ (np.log(expected) + self.power[part] / expected))

    def _mean(self, values: Sequence[Floats | float]) -> Floats:
        weighted = [each.independence * v for each, v in zip(self.members, values, strict=True)]
        return np.sum(weighted, axis=0)[self.bins] / self.independence
