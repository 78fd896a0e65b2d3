"""An ARMA process, written as modes so that it is scored and drawn like the other models."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from statsmodels.tsa.arima_process import arma_acovf

from ensofit.arrays import Floats
from ensofit.models.base import Model
from ensofit.models.modes import Modes


@dataclass(frozen=True)
class Arma(Model):
    """xₙ = Σ arᵢ·xₙ₋ᵢ + eₙ + Σ maⱼ·eₙ₋ⱼ, with no more MA terms than AR terms.

    Its autocovariance at whole steps is then a sum of modes, plus `white_part` at lag zero.
    """

    ar: tuple[float, ...]
    ma: tuple[float, ...]
    innovation_variance: float
    step: float

    def __post_init__(self) -> None:
        """statsmodels keeps the coefficients stationary, so there is nothing to check."""

    @cached_property
    def _acv(self) -> Floats:
        ar, ma = np.append(1, np.negative(self.ar)), np.append(1, self.ma)
        return arma_acovf(ar, ma, len(self.ar) + 1, self.innovation_variance)

    def modes(self) -> Modes:
        return self._modes

    @cached_property
    def _modes(self) -> Modes:
        roots = np.roots(np.append(1, np.negative(self.ar))).astype(complex)
        roots = np.where(np.abs(roots) < 1e-6, 1e-6, roots)
        weights = np.linalg.lstsq(roots ** np.arange(1, roots.size + 1)[:, None], self._acv[1:])[0]
        upper = roots.imag >= 0
        return Modes(
            (weights * np.where(roots.imag > 0, 2, 1))[upper], np.log(roots[upper]) / self.step
        )

    @property
    def white_part(self) -> float:
        return float(self._acv[0] - self.modes().variance)

    def parameters(self) -> dict[str, float]:
        ar = {f"ar{lag}": value for lag, value in enumerate(self.ar, 1)}
        ma = {f"ma{lag}": value for lag, value in enumerate(self.ma, 1)}
        return ar | ma | {"innovation_variance": self.innovation_variance}

    def estimates(self) -> dict[str, float]:
        """The period and the coherence time are those of the mode that holds most variance."""
        modes = self.modes()
        rate = modes.rates[np.argmax((modes.weights * np.exp(modes.rates * self.step)).real)]
        period = {"period": 2 * np.pi / rate.imag} if rate.imag else {}
        return (
            period
            | {"variance": self._acv[0], "coherence_time": -1 / rate.real}
            | self.parameters()
        )


def arma_coefficients(modes: Modes, acv: Floats, step: float) -> tuple[Floats, Floats]:
    """The AR and MA coefficients of sampled modes whose autocovariance starts with `acv`."""
    roots = np.exp(np.concatenate([modes.rates, modes.rates[modes.rates.imag != 0].conj()]) * step)
    ar, order = np.poly(roots).real, roots.size
    # What the AR filter leaves is a moving average, found by factorising its spectrum.
    both_sides = np.concatenate([acv[2 * order : 0 : -1], acv[: 2 * order + 1]])
    zeros = polynomial.polyroots(np.convolve(both_sides, np.correlate(ar, ar, "full"), "valid"))
    return -ar[1:], np.poly(zeros[np.argsort(np.abs(zeros))[:order]]).real[1:]
