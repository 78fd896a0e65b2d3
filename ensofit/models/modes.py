"""A stationary process as a sum of damped modes, and everything that follows from that."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.optimize import brentq, leastsq

from ensofit.arrays import Complexes, Floats, read_only
from ensofit.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class Modes:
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

    weights: Complexes
    rates: Complexes

    def __init__(self, weights: ArrayLike, rates: ArrayLike) -> None:
        a, s = read_only(weights, complex), read_only(rates, complex)
        if a.ndim != 1 or a.shape != s.shape or a.size == 0:
            raise InputError("Modes needs a list of weights and a list of as many rates.")
        if not s.real.max() < 0:
            raise InputError(f"Every mode must decay, with a negative real rate, unlike {s}.")
        object.__setattr__(self, "weights", a)
        object.__setattr__(self, "rates", s)

    @property
    def variance(self) -> float:
        return float(self.weights.real.sum())

    def acv(self, lags: ArrayLike) -> Floats:
        """The autocovariance at any lags."""
        return self._complex_acv(lags).real

    def psd(self, frequencies: ArrayLike) -> Floats:
        """The one-sided spectral density, which integrates to the variance."""
        squared = (2 * np.pi * np.asarray(frequencies, dtype=float)) ** 2
        terms = 1 / np.add.outer(squared, self.rates**2)
        return (terms @ (-4 * self.weights * self.rates)).real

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

    def sampled_acv(
        self, step: float, count: int, window: int = 0, noise_variance: float = 0.0
    ) -> Floats:
        """The autocovariance at lags 0 to `count` - 1 of samples that average `window` steps.

        `noise_variance` is that of the measurement noise in one sample. It enters each step's
        value, so a running mean shares it with its neighbours.
        """
        acv = (
            self._averaged_acv(step, count, window)
            if window
            else _sum_on_grid(self.weights, self.rates * step, count)
        )
        if noise_variance:
            width = max(window, 1)
            acv[:width] += noise_variance * (1 - np.arange(min(width, count)) / width)
        return acv

    def _averaged_acv(self, step: float, count: int, window: int) -> Floats:
        rates = self.rates * step
        # With G'' = exp(su) and G(0) = G'(0) = 0, averaging twice is a second difference of G.
        lags = np.arange(min(window, count))
        offsets = np.stack([lags + window, lags, window - lags])
        integral = (_remainder(np.multiply.outer(offsets, rates)) @ self.weights).real * offsets**2
        overlapping = (integral[0] - 2 * integral[1] + integral[2]) / window**2
        apart = _sum_on_grid(self.averaged_weights(step * window), rates, count - lags.size)
        return np.concatenate([overlapping, apart])

    def averaged_weights(self, width: float) -> Complexes:
        """Weights bₖ such that means over `width` have ACV(u) = Re Σ bₖ exp(sₖ(u - width)).

        This holds for u ≥ width. Counting the lag from there keeps fast modes from overflowing.
        """
        return self.weights * (np.expm1(self.rates * width) / (self.rates * width)) ** 2

    def expected_periodogram(
        self, step: float, pairs: Floats, window: int = 0, noise_variance: float = 0.0
    ) -> Floats:
        """The mean periodogram, with its leakage and aliasing, given the valid pairs by lag."""
        acv = self.sampled_acv(step, pairs.size, window, noise_variance)
        weighted = acv * pairs / pairs[0]
        return 2 * step * (2 * fft.rfft(weighted).real - weighted[0])

    def _complex_acv(self, lags: ArrayLike) -> Complexes:
        distances = np.abs(np.asarray(lags, dtype=float))
        return np.exp(np.multiply.outer(distances, self.rates)) @ self.weights


_DESCENT = np.concatenate([[0.0], np.geomspace(1e-4, 1, 48)])


def _sum_on_grid(weights: Complexes, rates: Complexes, count: int) -> Floats:
    """Re Σ aₖ exp(sₖn) for n below `count`, from 2√count exponentials a mode."""
    steps = np.arange(math.isqrt(count) + 1.0)
    exponents = np.multiply.outer(steps, rates)
    coarse = np.exp(exponents * steps.size) * weights
    return (coarse @ np.exp(exponents).T).real.ravel()[:count]


def _remainder(z: Complexes) -> Complexes:
    """(exp(z) - 1 - z) / z², without cancellation near zero."""
    small = np.abs(z) < 1e-3
    safe = np.where(small, 1.0, z)
    series = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z / 120))
    return np.where(small, series, (np.expm1(safe) - safe) / safe**2)
