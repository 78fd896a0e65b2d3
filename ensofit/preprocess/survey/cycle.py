"""A maximum of the spectrum, described as the damped oscillation that matches it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import OptimizeResult, least_squares
from scipy.special import ndtr, ndtri, stdtrit

from ensofit.arrays import Floats
from ensofit.preprocess.survey.growing import TRIALS, Grown
from ensofit.preprocess.survey.maxima import Maximum, rise_gain
from ensofit.preprocess.survey.resonance import Frequencies
from ensofit.preprocess.survey.scan import log_trials
from ensofit.preprocess.survey.scoring import Fitted

# The frequency's error is itself estimated, from the peak's width, so its interval takes Student's
# t. A peak that is n ordinates wide has n degrees of freedom and these, which give 95% coverage in
# simulations of a steady amplitude and a diffusing phase.
LEAST_FREEDOM = 4


@dataclass(frozen=True)
class Cycle:
    """Time counts in steps.

    Attributes
    ----------
    weight, blurred_decay
        The variance and the decay rate with which the oscillation matches the fitted spectrum.
    variance, decay
        The same as the record has them: from its ordinates, and without its resolution.
    frequency_reach, variance_reach
        The half-widths of the 95% intervals of the logarithms.
    """

    frequency: float
    frequency_reach: float
    decay: float
    decay_interval: tuple[float, float]
    variance: float
    variance_reach: float
    weight: float
    blurred_decay: float
    p_value: float

    @classmethod
    def of(cls, grown: Grown, maximum: Maximum) -> Self:
        ordinates, fit = grown.ordinates, grown.fit
        (weight, frequency, blurred), errors = _matched(fit, maximum)
        decay, slowest, fastest = _decays(blurred, errors[2], ordinates.resolution)
        turn = 2 * math.pi * frequency
        length = ordinates.size * float(
            np.interp(frequency, ordinates.frequencies, ordinates.independence)
        )
        # No record gives the mean frequency of a diffusing phase better than counting cycles does.
        error = max(errors[1], math.sqrt(2 * decay / length) / turn)
        factor = float(stdtrit(LEAST_FREEDOM + decay * length / math.pi, 0.975))
        # Oscillators with the same period put their maximum up to this far from it, on either side.
        lean = (decay / turn) ** 2 / 2
        shape = oscillation(ordinates.frequencies, frequency, blurred)
        shares = np.minimum(weight * shape / fit.expected, 1)
        # Where modes can stand in for each other, none gains much, and the rise is the evidence.
        rise = rise_gain(grown, maximum) - log_trials(frequency, blurred)
        gain = max(rise, *(grown.gains[each] for each in maximum.modes))
        return cls(
            frequency=frequency,
            frequency_reach=min(math.hypot(factor * error, lean), 10),
            decay=decay,
            decay_interval=(slowest, fastest),
            variance=2 * float(shares @ ordinates.power) / ordinates.size,
            variance_reach=factor * min(errors[0], math.sqrt(1 / (decay * length)) + 0.1, 1),
            weight=weight,
            blurred_decay=blurred,
            p_value=min(TRIALS * math.exp(-gain), 1.0),
        )


def oscillation(frequencies: Floats, centre: float, decay: Floats | float) -> Floats:
    """The spectrum of samples whose autocovariance is exp(-decay·|u|)·cos(2π·centre·u)."""
    floor = 4 * np.sinh(decay / 2) ** 2
    below, above = (4 * np.sin(np.pi * (frequencies + sign * centre)) ** 2 for sign in (-1, 1))
    return np.sinh(decay) * (1 / (floor + below) + 1 / (floor + above))


def _oscillation_slopes(frequencies: Floats, centre: float, decay: float) -> Floats:
    """`oscillation`, and its derivatives by the logarithms of the centre and of the decay."""
    angles, sinh = math.tau * (frequencies + np.array([[-centre], [centre]])), math.sinh(decay)
    terms = 0.25 / (math.sinh(decay / 2) ** 2 + np.sin(angles / 2) ** 2)
    below, above = np.sin(angles) * terms**2
    by_decay = math.cosh(decay) * terms.sum(axis=0) - 2 * sinh**2 * (terms**2).sum(axis=0)
    by_centre = 2 * math.tau * sinh * (below - above)
    return np.array([sinh * terms.sum(axis=0), centre * by_centre, decay * by_decay])


def _matched(fit: Fitted, maximum: Maximum) -> tuple[list[float], list[float]]:
    """The variance, frequency and decay of the oscillation that, on a constant, matches the peak.

    A broad mode's own centre and width say little, since the background falls across it. The
    errors of their logarithms come by the delta method, and so allow for the background's.
    """
    basin, top, own = maximum
    spectrum, near = fit.spectrum, basin[(basin > top / 2) & (basin < 2 * top)]
    heights, slopes = spectrum.with_slopes(Frequencies.of(near), spectrum.basis(near))
    peaks = spectrum.peaks(near)
    weights = np.sqrt(np.gradient(near) * peaks[own].sum(axis=0) / (1 + peaks.sum(axis=0)))
    weights /= np.linalg.norm(weights * heights)
    decay = float(spectrum.decays[own[peaks[own].max(axis=1).argmax()]])
    units = np.array([heights.max() * decay, top, decay])
    # A step of 1 in the frequency's coordinate is about the peak's width.
    stretch = np.array([1, min(decay / (2 * math.pi * top), 1), 1])

    def residuals(point: Floats) -> Floats:
        weight, frequency, decay = units * np.exp(point[:3] * stretch)
        level = point[3:].sum() * heights.max()
        return weights * (weight * oscillation(near, frequency, decay) + level - heights)

    def jacobian(point: Floats) -> Floats:
        weight, frequency, decay = units * np.exp(point[:3] * stretch)
        rows = weight * stretch[:, None] * _oscillation_slopes(near, frequency, decay)
        return (weights * np.vstack([rows, np.full(near.size, heights.max())]))[: point.size].T

    def solved(start: Floats) -> OptimizeResult:
        """A fourth coordinate is the constant."""
        least = min(math.log(spectrum.resolution / decay), -1e-9)
        bounds = np.array([[-10, -1, least, 0], [10, 1, 3, 1]])[:, : start.size]
        return least_squares(residuals, start, jacobian, bounds, ftol=1e-5, xtol=1e-4)

    found = solved(np.array([0, 0, 0, 0.01]))
    responses = (np.linalg.pinv(found.jac) * weights * heights) @ slopes.T
    errors = np.sqrt(np.diag(responses @ fit.covariance @ responses.T))
    point = found.x
    if point[3] < 1.96 * errors[3]:
        # A broad peak's own flanks pass for a constant, so that is left out unless it is clear.
        point = solved(point[:3]).x
    return (units * np.exp(point[:3] * stretch)).tolist(), (errors[:3] * stretch).tolist()


def _decays(blurred: float, error: float, resolution: float) -> list[float]:
    """The decay rate without the resolution, and its 95% interval.

    The estimate is the median of a normal distribution that is cut off at a pure line, so that a
    peak which is too sharp to resolve still gets the decay that the record leaves plausible.
    """
    width, error = max(math.log(blurred / resolution), 0), min(error or 1, 1)
    median = width + error * ndtri((1 + ndtr(-width / error)) / 2)
    widths = (median, max(width - 1.96 * error, 0), median + 1.96 * error)
    return [resolution * math.expm1(each) for each in widths]
