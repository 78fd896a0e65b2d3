"""Records cut into half-overlapping segments, each with its tapered periodogram.

With w a segment's taper, which is zero in gaps, and c the autocovariance, an ordinate's mean is

    S(f) = Σᵤ W(u) c(u) exp(-2πi f u),   where W(u) = Σₜ w(t + u) w(t).

So a short segment and its gaps blur the model exactly as they blur the record (Sykulski et al.
2019). Time counts in steps, from the first member's start.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft

from ensofit.arrays import Complexes, Floats, Integers, Mask
from ensofit.preprocess.alignment import steps_between
from ensofit.series import TimeSeries

# Of the values in its member's mean segment. With fewer, a segment shows its gaps and no cycle.
LEAST_FILLED = 0.25


@dataclass(frozen=True)
class Segments:
    """Arrays have a row for each segment.

    Attributes
    ----------
    member
        Whose it is.
    steps
        The time of each of its values. Beyond its member's ends, the nearest one's.
    tapers
        Each with a sum of squares of 1.
    filled
        The share of its taper's weight that has values.
    is_cut
        Whether it hangs over an end of its member.
    power
        At `frequencies`. Its mean over all of them is the variance.
    """

    member: Integers
    steps: Integers
    tapers: Floats
    filled: Floats
    is_cut: Mask
    power: Floats

    @classmethod
    def of(cls, members: Sequence[TimeSeries], length: int) -> Self:
        earliest, parts = min(members, key=lambda each: each.start), []
        # The squares of half-overlapping sines add up to 1. The first and the last segment hang
        # halfway over the record's ends, so that every value counts alike.
        sine = np.sin(np.pi * (np.arange(length) + 0.5) / length)
        for number, member in enumerate(members):
            size = len(member)
            middles = np.rint(np.linspace(0, size, max(round(2 * size / length), 1) + 1)).astype(
                int
            )
            wanted = middles[:, None] + np.arange(length) - length // 2
            index = wanted.clip(0, size - 1)
            tapers = sine * (member.valid[index] & (index == wanted))
            sums = np.sum(tapers**2, axis=1)
            kept = sums > LEAST_FILLED * sums.mean()
            index, tapers, sums = index[kept], tapers[kept], sums[kept]
            tapers /= np.sqrt(sums)[:, None]
            power = np.abs(fft.rfft(tapers * np.nan_to_num(member.values)[index])) ** 2
            steps = index + round(steps_between(earliest, member))
            is_cut = np.isin(middles, [0, size])[kept]
            own = np.full(sums.size, number)
            parts.append((own, steps, tapers, 2 * sums / length, is_cut, power))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def __len__(self) -> int:
        return self.member.size

    @property
    def length(self) -> int:
        return self.tapers.shape[1]

    @property
    def frequencies(self) -> Floats:
        return fft.rfftfreq(self.length)

    @cached_property
    def shares(self) -> Floats:
        """Takes a spectrum at `frequencies` to its variance."""
        return np.where(np.isin(self.frequencies, [0, 0.5]), 1, 2) / self.length

    @cached_property
    def centres(self) -> Floats:
        return np.sum(self.tapers**2 * self.steps, axis=1)

    def means(self, curves: Floats) -> Floats:
        """Of `curves` (steps, ...), under each taper."""
        return np.einsum("sl,sl...->s...", self.tapers**2, curves[self.steps])

    def member_means(self, values: Floats) -> Floats:
        """Of `values` (segments, ...), with a row for each member."""
        starts = np.flatnonzero(np.diff(self.member, prepend=-1))
        sums = np.add.reduceat(values.T * self.filled, starts, axis=-1)
        return (sums / np.add.reduceat(self.filled, starts)).T

    @cached_property
    def sizes(self) -> Floats:
        """The variance of each one's member."""
        return self.member_means(self.power @ self.shares)[self.member]

    def within_members(self, values: Floats) -> Floats:
        """`values` (segments, ...) about their mean in each member.

        With such terms in a curve, a difference between members cannot pass for a change, whatever
        times each one covers.
        """
        return values - self.member_means(values)[self.member]

    def slopes(self, values: Floats) -> Floats:
        """Per step, from the neighbours within each member."""
        own = np.arange(len(self))
        before, after = (np.clip(own + side, 0, own[-1]) for side in (-1, 1))
        before, after = (
            np.where(self.member[at] == self.member, at, own) for at in (before, after)
        )
        spans = self.centres[after] - self.centres[before]
        return (values[after] - values[before]) / np.maximum(spans, 1)

    def lag_windows(self, modulation: Complexes | float = 1.0) -> Complexes:
        """W, for a wave that is multiplied by `modulation` (segments, length) as it passes."""
        size = fft.next_fast_len(2 * self.length)
        spectra = fft.fft(self.tapers * modulation, size)
        return fft.ifft(spectra.real**2 + spectra.imag**2)[:, : self.length]

    @staticmethod
    def expected(windowed: Floats) -> Floats:
        """S, from W(u) c(u) at the lags from 0 on, along the last axis."""
        return 2 * fft.rfft(windowed).real - windowed[..., :1]
