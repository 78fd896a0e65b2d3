"""Fitting a peaked spectrum to the periodogram, by Whittle's likelihood."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.optimize import nnls

from ensofit.arrays import Floats, Integers
from ensofit.survey.ordinates import Ordinates
from ensofit.survey.spectrum import Frequencies, Spectrum

# In log L. The next step's gain is then far below what any test could notice.
TOLERANCE, MOST_STEPS = 0.02, 40
# Ordinates are averaged over this share of their distance from zero, or from the nearest peak.
# The spectrum is nearly straight over such a band, and a long record costs hardly more to fit.
BAND_SHARE = 0.04
# How far a mode of no sharpness may stand above the background. A sharp one has no real limit.
BROAD_CONTRAST = 10.0


@dataclass(frozen=True)
class Fitted:
    """A spectrum with the mean of each ordinate, its cost, and that one's slope and curvature.

    The cost is -log L plus the `penalty` on the background's roughness.
    """

    spectrum: Spectrum
    expected: Floats
    cost: float
    penalty: float
    score: Floats
    information: Floats

    @property
    def freedom(self) -> float:
        """The effective number of parameters, which the penalty lowers."""
        stiffness = np.pad(self.spectrum.roughness()[1], (0, self.spectrum.modes.size))
        return float(np.sum(self.covariance * (self.information - stiffness)))

    @cached_property
    def covariance(self) -> Floats:
        """Of the spectrum's `point`, with the falls that are zero held there."""
        is_free = np.ones(self.score.size, bool)
        is_free[1 : self.spectrum.coefficients.size] = self.spectrum.coefficients[1:] > 0
        # A line has too few ordinates for its three coordinates. None is taken to be looser than
        # the range over which the curvature holds at all.
        information = self.information + np.diag((2 * _strides(self.spectrum)) ** -2)
        covariance, free = np.zeros_like(information), np.ix_(is_free, is_free)
        covariance[free] = np.linalg.inv(information[free])
        return covariance


def fitted(ordinates: Ordinates, start: Spectrum, needed: float = math.inf) -> Fitted:
    """The nearest maximum of the likelihood, by Fisher's scoring with Marquardt's damping.

    It gives up early where the cost is clearly not going to fall to what is `needed`.
    """
    bands, damping = Bands(ordinates, start), 1e-3
    here = bands.evaluated(start)
    for _ in range(MOST_STEPS):
        point, strides = here.spectrum.point, _strides(here.spectrum)
        low, high = _limits(ordinates, here.spectrum)
        ridge = damping * here.information.diagonal() + 0.1 / strides**2
        # A coordinate that presses on its upper limit is held, so that the others allow for that.
        ridge[(point >= high - 1e-9) & (here.score > 0)] *= 1e6
        least, most = np.maximum(low - point, -strides), np.minimum(high - point, strides)
        step = np.minimum(step_above(least, here.information + np.diag(ridge), here.score), most)
        promised = here.score @ step - step @ here.information @ step / 2
        there = bands.evaluated(start.at(point + step))
        is_better = there.cost < here.cost
        here, damping = (there, damping / 4) if is_better else (here, max(8 * damping, 0.1))
        if abs(promised) < max(TOLERANCE, (here.cost - needed) / 20):
            break
    # Fits with different bands compare only on the ordinates themselves.
    expected = here.spectrum(ordinates.frequencies) + ordinates.gap_noise
    return replace(here, expected=expected, cost=ordinates.cost(expected) + here.penalty)


def step_above(least: Floats, information: Floats, score: Floats) -> Floats:
    """The best step that goes nowhere below `least`. SciPy's checks would double its cost."""
    root, failure = dpotrf(information)
    if failure:
        raise np.linalg.LinAlgError("The information is not positive definite.")
    return least + nnls(root, dtrtrs(root, score, trans=1)[0] - root @ least)[0]


class Bands:
    """The periodogram's means over runs of ordinates, which are short near the peaks."""

    def __init__(self, ordinates: Ordinates, spectrum: Spectrum) -> None:
        self._starts, self._independence = _band_starts(ordinates, spectrum), ordinates.independence
        self.weights = np.add.reduceat(self._independence, self._starts)
        self.frequencies = Frequencies.of(self.mean_of(ordinates.frequencies))
        self.power, self.gap_noise = map(self.mean_of, (ordinates.power, ordinates.gap_noise))
        self.basis = spectrum.basis(self.frequencies.values)

    def mean_of(self, values: Floats) -> Floats:
        return np.add.reduceat(values * self._independence, self._starts, axis=-1) / self.weights

    def cost(self, expected: Floats) -> float:
        return float(self.weights @ (np.log(expected) + self.power / expected))

    def evaluated(self, spectrum: Spectrum) -> Fitted:
        own, slopes = spectrum.with_slopes(self.frequencies, self.basis)
        expected = own + self.gap_noise
        slopes = slopes * (own / expected)
        penalty, stiffness = spectrum.roughness()
        ratios, weighted = self.power / expected, slopes * self.weights
        score, information = weighted @ (ratios - 1), weighted @ slopes.T
        score[: len(stiffness)] -= stiffness @ spectrum.coefficients
        information[: len(stiffness), : len(stiffness)] += stiffness
        return Fitted(
            spectrum, expected, self.cost(expected) + penalty, penalty, score, information
        )


def _band_starts(ordinates: Ordinates, spectrum: Spectrum) -> Integers:
    distance = frequencies = ordinates.frequencies
    for centre, decay in zip(spectrum.centres, spectrum.decays, strict=True):
        # A peak may end up several times narrower than it starts.
        distance = np.minimum(distance, np.hypot(frequencies - centre, decay / (6 * np.pi)))
    widths = np.maximum(BAND_SHARE * distance * ordinates.size, 1)
    return np.flatnonzero(np.diff(np.floor(np.cumsum(1 / widths)), prepend=-1))


def _limits(ordinates: Ordinates, spectrum: Spectrum) -> tuple[Floats, Floats]:
    """A mode that decays by more than its angular frequency has no peak to speak of.

    Nor may a broad one be so high that it stands in for the background at every frequency.
    """
    count = spectrum.coefficients.size
    low, high = [-math.inf] + [0.0] * (count - 1), [math.inf] * count
    slowest, fastest = (ordinates.frequencies[end] / spectrum.resolution for end in (0, -1))
    for height, frequency, width in spectrum.modes.tolist():
        sharpness = 1 + (math.pi * frequency / math.exp(width)) ** 2
        tallest = math.log(BROAD_CONTRAST * sharpness**3 * spectrum.resolution) + width
        low += [-math.inf, slowest, 0]
        high += [max(tallest, height - 1), fastest, math.log1p(math.tau * frequency)]
    return np.array(low), np.array(high)


def _strides(spectrum: Spectrum) -> Floats:
    """How far each coordinate can move before the linear model of log S stops holding."""
    strides = [2.0] * spectrum.coefficients.size
    for _, _, width in spectrum.modes.tolist():
        strides += [2, math.exp(width) / math.pi, 1]
    return np.array(strides)
