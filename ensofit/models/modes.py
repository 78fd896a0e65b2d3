"""A stationary process as a sum of damped modes, and everything that follows from that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.optimize import brentq, leastsq

from ensofit.arrays import Complexes, Floats, read_only
from ensofit.errors import InputError


@dataclass(frozen=True, eq=False)
class ModeSums:
    """`weights` and `rates` are (modes,) or (sums, modes), and each result has a row for each sum.

    With so few modes, NumPy takes longer to start an operation than to do it. So the neighbours
    that a Jacobian needs cost little more together than one alone.
    """

    weights: Complexes
    rates: Complexes

    @staticmethod
    def stacked(sums: Sequence["ModeSums"]) -> "ModeSums":
        """Those with fewer modes are filled up with some that have no weight."""
        shape = len(sums), max(each.rates.size for each in sums)
        weights, rates = np.zeros(shape, complex), np.full(shape, -1, complex)
        for row, each in enumerate(sums):
            weights[row, : each.rates.size] = each.weights
            rates[row, : each.rates.size] = each.rates
        return ModeSums(weights, rates)

    def psd(self, frequencies: ArrayLike) -> Floats:
        """The one-sided spectral density, which integrates to the variance."""
        squared = (2 * np.pi * np.asarray(frequencies, dtype=float)) ** 2
        terms = 1 / (self.rates[..., None] ** 2 + squared.ravel())
        density = _combined(-4 * self.weights * self.rates, terms)
        return density.reshape(self.rates.shape[:-1] + squared.shape)[()]

    def sampled_acv(
        self, step: float, count: int, window: int = 0, noise_variance: float | Floats = 0.0
    ) -> Floats:
        """The autocovariance at lags 0 to `count` - 1 of samples that average `window` steps.

        `noise_variance` is that of the measurement noise in one sample, as a column if there are
        many sums. It enters each step's value, so a running mean shares it with its neighbours.
        """
        acv, width = np.empty((*self.rates.shape[:-1], count)), min(max(window, 1), count)
        if count > window:
            weights = self.averaged_weights(step * window) if window else self.weights
            acv[..., window:] = _sum_on_grid(weights, self.rates * step, count - window)
        if window == 1:
            acv[..., 0] = self.variance_of_mean(step)
        elif window:
            acv[..., :window] = self._overlapping_acv(step, window)[..., :count]
        if isinstance(noise_variance, np.ndarray) or noise_variance:
            acv[..., :width] += noise_variance * (1 - np.arange(width) / max(window, 1))
        return acv

    def variance_of_mean(self, width: float) -> Floats:
        return 2 * (self.weights * _remainder(self.rates * width)).real.sum(axis=-1)

    def _overlapping_acv(self, step: float, window: int) -> Floats:
        """With G'' = exp(su) and G(0) = G'(0) = 0, averaging twice is a second difference of G."""
        lags = np.arange(1.0, 2 * window)
        remainders = _remainder(self.rates[..., None] * (step * lags))
        integral = np.zeros((*self.rates.shape[:-1], 2 * window))
        integral[..., 1:] = _combined(self.weights, remainders) * (lags / window) ** 2
        return integral[..., window:] - 2 * integral[..., :window] + integral[..., window:0:-1]

    def averaged_weights(self, width: float) -> Complexes:
        """Weights bₖ such that means over `width` have ACV(u) = Re Σ bₖ exp(sₖ(u - width)).

        This holds for u ≥ width. Counting the lag from there keeps fast modes from overflowing.
        """
        exponents = self.rates * width
        return self.weights * (np.expm1(exponents) / exponents) ** 2

    def expected_periodogram(
        self, step: float, pairs: Floats, window: int = 0, noise_variance: float | Floats = 0.0
    ) -> Floats:
        """The mean periodogram, with its leakage and aliasing, given the valid pairs by lag."""
        weighted = self.sampled_acv(step, pairs.size, window, noise_variance)
        weighted *= pairs
        # Each lag counts for both of its signs, except zero.
        weighted[..., 0] /= 2
        return fft.rfft(weighted).real * (4 * step / pairs[0])


def _combined(weights: Complexes, terms: Complexes) -> Floats:
    """Re Σ aₖtₖ, for `terms` (..., modes, points)."""
    return (weights[..., None, :] @ terms)[..., 0, :].real


def _sum_on_grid(weights: Complexes, rates: Complexes, count: int) -> Floats:
    """Re Σ aₖ exp(sₖn) for n below `count`, from 2√count exponentials a mode."""
    steps = np.arange(math.isqrt(count) + 1.0)
    exponents = steps[:, None] * rates[..., None, :]
    coarse = np.exp(exponents * steps.size) * weights[..., None, :]
    # Re(ab) is the dot product of a with the conjugate of b, which spares the imaginary part.
    grid = coarse.view(float) @ np.exp(exponents.conj()).view(float).swapaxes(-1, -2)
    return grid.reshape(*rates.shape[:-1], -1)[..., :count]


def _remainder(z: Complexes) -> Complexes:
    """(exp(z) - 1 - z) / z², without cancellation near zero."""
    small = np.abs(z) < 1e-3
    if not small.any():
        return (np.expm1(z) - z) / z**2
    series = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z / 120))
    return np.where(small, series, _remainder(np.where(small, 1.0, z)))


@dataclass(frozen=True, eq=False, init=False)
class Modes(ModeSums):
    """An autocovariance as a sum of damped modes, ``ACV(u) = Re Σ aₖ exp(sₖ|u|)``.

    Give an oscillation as one mode, not as a conjugate pair.

    Parameters
    ----------
    weights : array of complex
        The weights aₖ, whose real parts sum to the variance.
    rates : array of complex
        The rates sₖ. The real part is minus the damping, and the imaginary part the angular
        frequency.

    Attributes
    ----------
    variance : float
        The autocovariance at lag 0.
    coherence_time : float
        The first lag at which the envelope of the autocovariance has fallen to 1/e.
    period : float or None
        That of the one damped oscillation that matches the autocovariance best, if any does.

    Methods
    -------
    acv
    psd

    Examples
    --------
    >>> import ensofit
    >>> modes = ensofit.Modes(weights=[2.0], rates=[complex(-0.5, 3.0)])
    >>> modes.variance, round(modes.coherence_time, 6)
    (2.0, 2.0)
    """

    def __init__(self, weights: ArrayLike, rates: ArrayLike) -> None:
        a, s = read_only(weights, complex), read_only(rates, complex)
        if a.ndim != 1 or a.shape != s.shape or a.size == 0:
            raise InputError("Modes needs a list of weights and a list of as many rates.")
        if not all(rate.real < 0 for rate in s.tolist()):
            raise InputError(f"Every mode must decay, with a negative real rate, unlike {s}.")
        object.__setattr__(self, "weights", a)
        object.__setattr__(self, "rates", s)

    @property
    def variance(self) -> float:
        return float(self.weights.real.sum())

    def acv(self, lags: ArrayLike) -> Floats:
        """The autocovariance at any lags."""
        return self._complex_acv(lags).real

    def envelope(self, lags: ArrayLike) -> Floats:
        return np.abs(self._complex_acv(lags))

    @property
    def coherence_time(self) -> float:
        """The first lag at which the envelope of the autocovariance has fallen to 1/e."""
        decay = -self.rates.real
        if decay.size == 1:
            return float(1 / decay[0])
        level = abs(self.weights.sum()) / math.e
        # No later than this, even modes that all add up in phase are below the level.
        latest = math.log(2 * np.abs(self.weights).sum() / level) / decay.min()
        lags = latest * _DESCENT
        below = int(np.argmax(self.envelope(lags) < level))
        return float(
            brentq(
                lambda lag: abs(np.exp(lag * self.rates) @ self.weights) - level,
                lags[below - 1],
                lags[below],
                xtol=lags[below] * 1e-14,
            )
        )

    @property
    def period(self) -> float | None:
        """That of the one damped oscillation that matches the autocovariance best, if any does."""
        if not self.rates.imag.any():
            return None
        memory = self.coherence_time
        frequencies = np.append(np.geomspace(0.02, 2, 40) / memory, self.rates.imag / (2 * np.pi))
        turning = 2 * np.pi * frequencies[self.psd(frequencies).argmax()]
        lags = np.linspace(0, min(2 * memory, 16 * np.pi / max(turning, 1e-300)), 200)
        curve = self.acv(lags) / self.variance

        def errors(rates: Floats) -> Floats:
            wave = np.exp(complex(-abs(rates[0]), rates[1]) * lags / memory)
            shapes = np.column_stack([wave.real, wave.imag])
            return shapes @ np.linalg.lstsq(shapes, curve)[0] - curve

        decay, turn = np.abs(leastsq(errors, [1, max(turning * memory, 1)], full_output=True)[0])
        return float(2 * np.pi * memory / turn) if turn > decay / 4 else None

    def _complex_acv(self, lags: ArrayLike) -> Complexes:
        distances = np.abs(np.asarray(lags, dtype=float))
        return np.exp(np.multiply.outer(distances, self.rates)) @ self.weights


_DESCENT = np.concatenate([[0.0], np.geomspace(1e-4, 1, 48)])
