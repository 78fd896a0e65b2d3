"""A peak of the spectrum as a cycle: its period, coherence and variance, with their intervals."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import fft, ndimage
from scipy.special import ndtr, ndtri, stdtrit

from ensofit.arrays import Complexes, Floats
from ensofit.survey.ordinates import Member, Ordinates
from ensofit.survey.spectrum import Oscillation

# A cycle's power is averaged over this many of its coherence times, which evens out what chance
# does to it, but over no more than this share of the record, so that an onset still shows.
EVENING_TIMES, EVENING_SHARE = 4, 0.1
# The relative variance that chance leaves in that average is about the coherence time over its
# span. It reaches 1 for Gaussian amplitudes and is 0 for steady ones, and this lies between.
MOST_BY_CHANCE = 0.6
# The frequency's error is itself estimated, from the peak's width, so its interval takes Student's
# t. A peak that is n ordinates wide has n degrees of freedom and these, which give 95% coverage in
# simulations of a steady amplitude and a diffusing phase.
LEAST_FREEDOM = 4
# Half of a Lorentzian's variance lies within decay/2π of its centre. Chance and the ordinates'
# spacing can spread it over this many times as much.
SPREAD_FACTOR = 2.5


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


class Evidence(NamedTuple):
    """The `oscillation` that matches a peak, with the errors of its three logarithms.

    `p_value` is against every spectrum that only falls, and so is never the smaller of the two.
    """

    oscillation: Oscillation
    errors: Floats
    p_value: float
    red_noise_p_value: float


@dataclass(frozen=True)
class Cycle:
    """Time counts in steps.

    Attributes
    ----------
    seen
        The oscillation as the periodogram shows it, blurred by the record's resolution.
    variance, decay
        The same as the record has them: from its ordinates, and without its resolution.
    unevenness
        The factor by which the part of the record that holds the cycle is shorter than the whole.
    frequency_reach, variance_reach
        The half-widths of the 95% intervals of the logarithms.
    """

    seen: Oscillation
    frequency_reach: float
    decay: float
    decay_interval: tuple[float, float]
    variance: float
    variance_reach: float
    unevenness: float
    p_value: float
    red_noise_p_value: float

    @classmethod
    def of(
        cls, evidence: Evidence, ordinates: Ordinates, shares: Floats, waveform: Waveform
    ) -> Self:
        """`shares` is the cycle's part of each ordinate."""
        _, frequency, blurred = seen = _held_to(ordinates, shares, evidence.oscillation)
        # A cycle that fills only part of its record is known only as well as that part gives it.
        unevenness = waveform.unevenness(blurred)
        errors = evidence.errors * math.sqrt(unevenness)
        if blurred > evidence.oscillation.decay:
            errors[2] = max(errors[2], math.log(SPREAD_FACTOR))
        length = ordinates.effective_length(frequency) / unevenness
        decay, slowest, fastest = _decays(blurred, errors[2], ordinates.resolution)
        turn = 2 * math.pi * frequency
        # No record gives the mean frequency of a diffusing phase better than counting cycles does.
        error = max(errors[1], math.sqrt(2 * decay / length) / turn)
        factor = float(stdtrit(LEAST_FREEDOM + decay * length / math.pi, 0.975))
        # Oscillators with the same period put their maximum up to this far from it, on either side.
        lean = (decay / turn) ** 2 / 2
        return cls(
            seen=seen,
            frequency_reach=min(math.hypot(factor * error, lean), 10),
            decay=decay,
            # No record can show that a cycle stays coherent for longer than it was seen.
            decay_interval=(slowest, max(fastest, unevenness / ordinates.length)),
            variance=ordinates.variance_of(shares * ordinates.power) * waveform.untapering,
            variance_reach=factor * min(errors[0], math.sqrt(1 / (decay * length)) + 0.1, 1),
            unevenness=unevenness,
            p_value=evidence.p_value,
            red_noise_p_value=evidence.red_noise_p_value,
        )

    @property
    def frequency(self) -> float:
        return self.seen.frequency


def _held_to(ordinates: Ordinates, shares: Floats, fitted: Oscillation) -> Oscillation:
    """The `fitted` oscillation, moved to where the periodogram has the peak's variance.

    The likelihood reads a width from the tails. A cycle that swells, fades or glides smoothly has
    none, and so is fitted as a pure line, anywhere on a peak that is many ordinates wide.
    """
    low, _, high = ordinates.quartiles_of(shares * ordinates.power)
    decay = max(fitted.decay, math.pi * (high - low) / SPREAD_FACTOR)
    return fitted._replace(frequency=min(max(fitted.frequency, low), high), decay=decay)


def _decays(blurred: float, error: float, resolution: float) -> list[float]:
    """The decay rate without the resolution, and its 95% interval.

    The estimate is the median of a normal distribution that is cut off at a pure line, so that a
    peak which is too sharp to resolve still gets the decay that the record leaves plausible.
    """
    width, error = max(math.log(blurred / resolution), 0), min(error or 1, 1)
    median = width + error * ndtri((1 + ndtr(-width / error)) / 2)
    widths = (median, max(width - 1.96 * error, 0), median + 1.96 * error)
    return [resolution * math.expm1(each) for each in widths]
