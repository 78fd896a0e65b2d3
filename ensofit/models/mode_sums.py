"""The spectrum and the sampled autocovariance of sums of modes, for one or for many at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ensofit.arrays import Complexes, Floats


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
