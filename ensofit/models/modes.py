"""A stationary process as a sum of damped modes, and everything that follows from that."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, leastsq

from ensofit.arrays import Complexes, Floats, read_only
from ensofit.errors import InputError
from ensofit.models.mode_sums import ModeSums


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
