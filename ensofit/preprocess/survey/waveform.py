"""A cycle in time: how evenly it fills the record, and which other peaks keep step with it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft, ndimage

from ensofit.arrays import Complexes, Floats
from ensofit.preprocess.survey.ordinates import Member, Ordinates

# A cycle's power is averaged over this many of its coherence times, which evens out what chance
# does to it, but over no more than this share of the record, so that an onset still shows.
EVENING_TIMES, EVENING_SHARE = 4, 0.1
# The relative variance that chance leaves in that average is about the coherence time over its
# span. It reaches 1 for Gaussian amplitudes and is 0 for steady ones, and this lies between.
MOST_BY_CHANCE = 0.6


@dataclass(frozen=True)
class Waveform:
    """The analytic signal of what a filter keeps of each of the `members`."""

    members: tuple[Member, ...]
    signals: tuple[Complexes, ...]
    is_clock: bool = False

    @classmethod
    def of(cls, ordinates: Ordinates, gain: Floats) -> Self:
        signals = []
        for member in ordinates.members:
            # A mirror image continues the record without a jump, and so needs no taper.
            length = member.values.size
            size = fft.next_fast_len(3 * length)
            mirrored = np.pad(member.values, (length, size - 2 * length), mode="symmetric")
            kept = np.interp(fft.rfftfreq(size), ordinates.frequencies, gain, left=0)
            signals.append(fft.ifft(2 * kept * fft.rfft(mirrored), size)[length : 2 * length])
        return cls(ordinates.members, tuple(signals))

    @classmethod
    def of_clock(cls, ordinates: Ordinates, frequency: float) -> Self:
        steps = (np.arange(each.valid.size) for each in ordinates.members)
        signals = tuple(np.exp(2j * np.pi * frequency * each) for each in steps)
        return cls(ordinates.members, signals, is_clock=True)

    @cached_property
    def _valid(self) -> Complexes:
        """The members' signals end to end, without their gaps."""
        return np.concatenate([z[m.valid] for m, z in zip(self.members, self.signals, strict=True)])

    @property
    def untapering(self) -> float:
        """The cycle's variance over that which the taper sees. It may have its peak at an end."""
        power = np.abs(self._valid) ** 2
        weights = np.concatenate([each.taper[each.valid] ** 2 for each in self.members])
        return float(power.mean() / np.average(power, weights=weights))

    def unevenness(self, decay: float) -> float:
        """By what factor the record that counts is shorter than the whole: ⟨p²⟩/⟨p⟩² of the power.

        The intervals allow for the taper and for chance already, so both are divided out.
        """
        longest = max(each.size for each in self.signals)
        span = max(min(EVENING_TIMES / decay, EVENING_SHARE * longest), 1)
        taper = np.concatenate([each.taper**2 for each in self.members])
        evened = [ndimage.uniform_filter1d(np.abs(each) ** 2, int(span)) for each in self.signals]
        power = np.concatenate(evened) * taper
        ratio = power @ power / power.sum() ** 2 * taper.sum() ** 2 / (taper @ taper)
        return max(float(ratio) / (1 + min(1 / (decay * span), MOST_BY_CHANCE)), 1)

    def locked_share(self, other: "Waveform", orders: range) -> float:
        """The share of the `other`'s variance whose phase is these multiples of this one's."""
        amplitude, phase = np.abs(self._valid), np.angle(self._valid)
        product = other._valid * amplitude * np.exp(-1j * (orders.start - 1) * phase)
        backwards, total = np.exp(-1j * phase), 0.0
        # A clock has no phase of its own, so each member has another offset from it.
        ends = np.cumsum([each.valid.sum() for each in self.members])
        starts = np.append(0, ends[:-1]) if self.is_clock else np.array([0])
        norms = np.add.reduceat(amplitude**2, starts)
        for _ in orders:
            product *= backwards
            total += float(np.sum(np.abs(np.add.reduceat(product, starts)) ** 2 / norms))
        return total / float(np.sum(np.abs(other._valid) ** 2))
