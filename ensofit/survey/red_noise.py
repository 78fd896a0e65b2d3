"""The field's usual test of a peak: is it more than red noise?

A background that may take any falling shape follows the fast side of a broad peak such as El
Niño's, and leaves only the rise on its slow side, where ordinates are few. Here the background is
white noise plus red noises, S(f) = w₀ + Σ wₖRₖ(f) with every w ≥ 0, which includes power laws. It
cannot fall as steeply as a peak does. Nor as smoothed noise does, which therefore passes this test
too.

A broad peak's own centre and width say little, since the background falls across it and can stand
in for its slow side. So the oscillation is matched to the whole spectrum there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from ensofit.arrays import Floats
from ensofit.preprocess.cycle_filter import window_gain
from ensofit.survey.growing import FEWEST_CYCLES, LEVEL, TRIALS, Grown, knee_of, log_trials
from ensofit.survey.scoring import MOST_STEPS, TOLERANCE, Bands, step_above
from ensofit.survey.spectrum import (
    Oscillation,
    averaging,
    oscillation,
    oscillation_slopes,
)

# Above this, in cycles a step, the way in which a record was sampled shapes its spectrum.
HIGHEST_FREQUENCY = 0.25
# Nor is the test carried further than this many times the frequency below which the background has
# this share of its variance. The weather in a daily record would otherwise decide it.
REACH, BULK_SHARE = 4, 0.9
# The memories lie this factor apart, so that two neighbours can stand for any red noise between.
MEMORY_FACTOR = 1.4
# The coherence times of a broad peak, in periods. With less there is no maximum to speak of. With
# more it stands ten times above its slow side, and the stricter test finds it as well.
BROADEST, SHARPEST = 0.2, 0.7
# The chance that red noise has a peak that gains g, beyond the search's allowance, is below
# BROAD_TRIALS·exp(-g). That number comes from `benchmarks/peaks.py none`.
BROAD_TRIALS = 1.5
# A peak is described from the frequencies up to this many times its own. A smooth record's tail
# is lower than an oscillation's, and would make the peak seem sharper.
NEAR_REACH = 3
# From so few ordinates a faint peak could wander off, and be another than the one that was tested.
# So its frequency stays within this factor, which is about its own width.
NEAR_SHIFT = 1.5


@dataclass(frozen=True)
class BroadPeak:
    """An oscillation on red noises, with the errors of its three logarithms.

    `expected` is their sum at each of the ordinates that were fitted, which are the first ones.
    """

    oscillation: Oscillation
    errors: Floats
    expected: Floats
    p_value: float


def broad_peak(
    grown: Grown, peaks: Sequence[Floats], window: int, known: Floats | float = 0.0
) -> BroadPeak | None:
    """The best that there is, which need not be significant.

    The record is a running mean of `window` steps. It also has the `peaks`, whose sizes are fitted,
    and a `known` part. Those are spectra at its ordinates.
    """
    highest = _highest_frequency(grown, peaks)
    # The band must hold the rise before the peak, and the fall beyond it.
    lowest = grown.ordinates.frequencies[FEWEST_CYCLES - 1]
    limits = np.log([[lowest, BROADEST], [highest / NEAR_SHIFT, SHARPEST]])
    if limits[0, 0] >= limits[1, 0]:
        return None
    whole = _RedNoises(grown, peaks, window, highest, known)
    starts = [whole.best_place(limits, periods) for periods in (0.3, 0.6)]
    # The red noises can take up a faint peak so well that it has no score. It is then their knee.
    starts.append(np.clip(np.log([knee_of(grown), 0.3]), *limits))
    best = max((whole.with_oscillation(each, limits) for each in starts), key=whole.gain)
    p_value = min(BROAD_TRIALS * math.exp(-whole.gain(best)), 1.0)
    if p_value > LEVEL:  # So faint a peak supports nothing more than the test's own fit.
        return whole.described(best, p_value)
    reach = min(NEAR_REACH * math.exp(best.place[0]), highest)
    near = _RedNoises(grown, peaks, window, reach, known)
    limits[:, 0] = np.clip(best.place[0] + np.log([1 / NEAR_SHIFT, NEAR_SHIFT]), *limits[:, 0])
    # It may be sharper than those that the test tries.
    limits[1, 1] = math.log(3 * SHARPEST)
    return near.described(near.with_either_tail(best.place, limits), p_value)


def red_noise_p_value(
    grown: Grown, peaks: Sequence[Floats], window: int, peak: Oscillation
) -> float:
    """Of an oscillation with this frequency and decay, beside the other `peaks`."""
    if peak.frequency > (highest := _highest_frequency(grown, peaks)):
        return 1.0
    noises = _RedNoises(grown, peaks, window, highest)
    place = np.log([peak.frequency, peak.frequency / peak.decay])
    gain = noises.gain(noises.with_oscillation(place, np.array([place, place])))
    return min(TRIALS * math.exp(-gain), 1.0)


def _highest_frequency(grown: Grown, peaks: Sequence[Floats]) -> float:
    ordinates = grown.ordinates
    rest = np.maximum(grown.fit.expected - sum(peaks), 0)
    below = np.cumsum(rest * (ordinates.frequencies * ordinates.length >= FEWEST_CYCLES))
    bulk = ordinates.frequencies[np.searchsorted(below, BULK_SHARE * below[-1])]
    return max(min(REACH * float(bulk), HIGHEST_FREQUENCY), ordinates.frequencies[0])


class _Point(NamedTuple):
    """The `weights` of the background's shapes, and then of the oscillation if it has a `place`.

    That is the logarithms of its frequency, and of its coherence time in periods.
    """

    weights: Floats
    place: Floats
    cost: float = math.inf


class _RedNoises:
    """Whittle's likelihood up to the `highest` frequency. `limits` are a place's least and most."""

    def __init__(
        self,
        grown: Grown,
        peaks: Sequence[Floats],
        window: int,
        highest: float,
        known: Floats | float = 0.0,
    ) -> None:
        is_fitted = grown.ordinates.frequencies <= highest
        self._ordinates = ordinates = grown.ordinates.keeping(is_fitted)
        self._bands = bands = Bands(ordinates, grown.fit.spectrum)
        frequencies, expected = ordinates.frequencies, grown.fit.expected[is_fitted]
        # The white noise includes that of the gaps. With it, means over each step can also stand
        # for single readings.
        smoothing = window_gain(frequencies, window)
        gain = smoothing * averaging(frequencies)
        count = math.ceil(math.log(ordinates.length / 2, MEMORY_FACTOR))
        decays = np.geomspace(2, 4 / ordinates.length, count)[:, None]
        reds = gain * oscillation(frequencies, 0, decays)
        others = [each[is_fitted] for each in peaks]
        shapes = np.vstack([np.ones(frequencies.size), smoothing, reds, *others])
        # Each shape is scaled to the record's spectrum, so that the weights are of order 1.
        self._shapes = shapes / (shapes / expected).max(axis=1, keepdims=True)
        self._known = np.broadcast_to(known, is_fitted.shape)[is_fitted]
        self._banded_known = bands.mean_of(self._known)
        self._first_peak = len(shapes) - len(others)
        self._scale = gain * ordinates.variance_of(expected)
        self._banded, self._banded_scale = bands.mean_of(self._shapes), bands.mean_of(self._scale)

    @cached_property
    def _alone(self) -> _Point:
        count = len(self._shapes)
        return self._fitted(_Point(np.full(count, 1 / count), np.zeros(0)), np.zeros((2, 0)))

    def with_oscillation(self, place: Floats, limits: Floats) -> _Point:
        return self._fitted(_Point(np.append(0.8 * self._alone.weights, 0.2), place), limits)

    def with_either_tail(self, place: Floats, limits: Floats) -> _Point:
        slow = self.with_oscillation(place, limits)
        return self._fitted(_Point(np.append(slow.weights, 0), slow.place), limits)

    def gain(self, point: _Point) -> float:
        """In log L, less the allowance for the search."""
        frequency, periods = np.exp(point.place)
        return self._alone.cost - point.cost - log_trials(frequency, frequency / periods)

    def best_place(self, limits: Floats, periods: float) -> Floats:
        """By a score test, for an oscillation that is coherent for these `periods`."""
        bands, expected = self._bands, self._expected(self._alone)[0]
        # A tenth apart, which is well within the width of the sharpest peak.
        centres = np.exp(np.arange(limits[0, 0], limits[1, 0], 0.1))[:, None]
        precision = np.sqrt(bands.weights) / expected
        shapes = oscillation(bands.frequencies.values, centres, centres / periods)
        shapes *= self._banded_scale * precision
        used = np.linalg.qr((self._banded[self._alone.weights > 0] * precision).T)[0]
        novel = shapes - shapes @ used @ used.T
        scores = novel @ ((bands.power - expected) * precision) / np.linalg.norm(novel, axis=1)
        return np.log([centres[scores.argmax(), 0], periods])

    def described(self, point: _Point, p_value: float) -> BroadPeak | None:
        ordinates, bands, count = self._ordinates, self._bands, len(self._banded)
        (expected, slopes), own = self._expected(point), point.weights[count:]
        frequency, periods = np.exp(point.place).tolist()
        at = bands.frequencies.values
        near = (at > frequency / 2.5) & (at < 2 * frequency)
        if not own.any() or near.sum() < 3:
            return None
        rows = slopes[np.append(point.weights > 0, [True, True])] / expected
        root = np.linalg.pinv((rows * np.sqrt(bands.weights)).T)
        peaks = point.weights[self._first_peak : count] @ self._banded[self._first_peak :]
        white = np.minimum(point.weights[0] * self._banded[0], bands.gap_noise)
        heights, shares = (
            expected - white - peaks - self._banded_known,
            own @ slopes[count:-2] / expected,
        )
        shape = PeakShape(at[near], heights[near], shares[near], rows[:, near], root @ root.T)
        whole = point.weights[:count] @ self._shapes + self._known
        whole += self._scale * (own @ _tails(ordinates.frequencies, point.place)[: own.size, 0])
        peak, errors = matched(shape, frequency, frequency / periods, ordinates.resolution)
        return BroadPeak(peak, errors, whole, p_value)

    def _expected(self, point: _Point) -> tuple[Floats, Floats]:
        """The bands' means, and their derivatives by the weights and then by the place."""
        slopes = self._banded
        if (own := point.weights[len(slopes) :]).size:
            tails = self._banded_scale * _tails(self._bands.frequencies.values, point.place)
            by_place = np.tensordot(own, tails[: own.size, 1:], 1)
            slopes = np.vstack([slopes, tails[: own.size, 0], by_place])
        return point.weights @ slopes[: point.weights.size] + self._banded_known, slopes

    def _fitted(self, start: _Point, limits: Floats) -> _Point:
        """By Fisher's scoring of Whittle's likelihood, with steps that are halved if they fail."""
        bands, count, share = self._bands, start.weights.size, 1.0
        expected, slopes = self._expected(start)
        here = _Point(start.weights, start.place, bands.cost(expected))
        for _ in range(MOST_STEPS):
            weighted = slopes * bands.weights / expected**2
            score, information = weighted @ (bands.power - expected), weighted @ slopes.T
            # A peak moves by about its own width at most, since the linear model then fails.
            least, most = np.clip(limits - here.place, -0.3, 0.3)
            ridge = 1e-6 * information.diagonal() + 1e-9
            ridge[count:][(most < 1e-9) & (score[count:] > 0)] *= 1e12
            step = step_above(np.append(-here.weights, least), information + np.diag(ridge), score)
            step[count:] = np.minimum(step[count:], most)
            weights = np.maximum(here.weights + share * step[:count], 0)
            place = here.place + share * step[count:]
            trial = self._expected(_Point(weights, place))
            if trial[0].min() > 0 and (cost := bands.cost(trial[0])) < here.cost:
                here, (expected, slopes) = _Point(weights, place, cost), trial
                share = min(2 * share, 1)
            else:
                share /= 2
            if share * (score @ step) < TOLERANCE / 4:
                break
        return here


def _tails(frequencies: Floats, place: Floats) -> Floats:
    """Oscillations whose tails fall as f⁻² and as f⁻⁴, each with its derivatives by the `place`."""
    frequency, periods = np.exp(place).tolist()
    shape, by_frequency, by_decay = oscillation_slopes(frequencies, frequency, frequency / periods)
    slow = np.array([shape, by_frequency + by_decay, -by_decay])
    damping = (math.tau * periods) ** -2
    ratio = frequencies**2 / (frequency**2 * (1 + damping))
    growth = 2 * ratio / (1 + ratio) * shape
    steep = (slow + np.outer([0, 1, -damping / (1 + damping)], growth)) * 2 / (1 + ratio)
    return np.array([slow, steep])


class PeakShape(NamedTuple):
    """A fitted spectrum's `heights` around a peak, and the `shares` of them that are the peak's.

    `slopes` are the derivatives of their logarithms by the fit's parameters, which have the
    `covariance`.
    """

    frequencies: Floats
    heights: Floats
    shares: Floats
    slopes: Floats
    covariance: Floats


def matched(
    shape: PeakShape, top: float, decay: float, resolution: float
) -> tuple[Oscillation, Floats]:
    """The oscillation that, on a constant, matches the peak. It starts at `top` and `decay`.

    The errors of its logarithms come by the delta method, and so allow for the background's.
    """
    near, heights = shape.frequencies, shape.heights
    weights = np.sqrt(np.gradient(near) * shape.shares)
    weights /= np.linalg.norm(weights * heights)
    units = np.array([heights.max() * decay, top, decay])
    # A step of 1 in the frequency's coordinate is about the peak's width.
    stretch = np.array([1, min(decay / (2 * math.pi * top), 1), 1])

    def residuals(point: Floats) -> Floats:
        weight, frequency, decay = units * np.exp(point[:3] * stretch)
        level = point[3:].sum() * heights.max()
        return weights * (weight * oscillation(near, frequency, decay) + level - heights)

    def jacobian(point: Floats) -> Floats:
        weight, frequency, decay = units * np.exp(point[:3] * stretch)
        rows = weight * stretch[:, None] * oscillation_slopes(near, frequency, decay)
        return (weights * np.vstack([rows, np.full(near.size, heights.max())]))[: point.size].T

    def solved(start: Floats) -> tuple[Floats, Floats]:
        """The best point and its errors. A fourth coordinate is the constant."""
        least = min(math.log(resolution / decay), -1e-9)
        bounds = np.array([[-10, -1, least, 0], [10, 1, 3, 1]])[:, : start.size]
        best: OptimizeResult = least_squares(
            residuals, start, jacobian, bounds, ftol=1e-5, xtol=1e-4
        )
        responses = (np.linalg.pinv(best.jac) * weights * heights) @ shape.slopes.T
        return best.x, np.sqrt(np.abs(np.diag(responses @ shape.covariance @ responses.T)))

    point, errors = solved(np.array([0, 0, 0, 0.01]))
    if point[3] < 1.96 * errors[3]:
        # A broad peak's own flanks pass for a constant, so that is left out unless it is clear.
        point = solved(point[:3])[0]
    variance, frequency, decay = (units * np.exp(point[:3] * stretch)).tolist()
    # Beyond the Nyquist frequency lies the same oscillation's mirror image.
    return Oscillation(variance, min(frequency, 1 - frequency), decay), errors[:3] * stretch
