"""The Hopf SDE in the form that holds on both sides of the bifurcation."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtri_exp

from ensofit.arrays import Floats


@dataclass(frozen=True)
class NormalForm:
    """dz = (μ + iα₀) z dt − (b − ic)|z|² z dt + σ (dW₁ + i dW₂), with x = Re z observed.

    The fields are μ, b, σ, α₀ and c. In the stationary state, s = |z|² in units of σ/√b is a
    unit normal about ξ = μ/(σ√b), cut off below zero.
    """

    growth: float
    saturation: float
    sigma: float
    focus_frequency: float
    shear: float = 0.0

    @property
    def bifurcation(self) -> float:
        """ξ: positive for a limit cycle, negative for a damped focus."""
        return self.growth / self.rate_unit

    @property
    def rate_unit(self) -> float:
        return self.sigma * math.sqrt(self.saturation)

    @property
    def power_unit(self) -> float:
        return self.sigma / math.sqrt(self.saturation)

    @property
    def typical_power(self) -> float:
        """E[s²]/E[s]: the squared amplitude at which the variance is carried."""
        power, probability = power_quadrature(self.bifurcation)
        return float(self.power_unit * (probability @ power**2) / (probability @ power))

    @property
    def mean_frequency(self) -> float:
        """The angular frequency, averaged over amplitudes by their share of the variance."""
        if self.shear == 0:
            return self.focus_frequency
        return self.focus_frequency + self.shear * self.typical_power

    def power_exceeded(self, probability: Floats | float) -> Floats:
        """The value that s exceeds with `probability`, in the stationary state."""
        xi = self.bifurcation
        if xi < -1e3:
            # The cut-off normal is exponential here, and the exact expression cancels.
            return self.power_unit * np.log(probability) / xi
        return self.power_unit * np.maximum(xi - ndtri_exp(np.log(probability) + log_ndtr(xi)), 0)


def power_quadrature(xi: float, points: int = 64, depth: float = 40.0) -> tuple[Floats, Floats]:
    """Nodes and weights for means over s, out to where its density has fallen by exp(-depth)."""
    reach = math.sqrt(2 * depth)
    if xi > 0:
        low, high = max(xi - reach, 0.0), xi + reach
    else:
        low, high = 0.0, reach**2 / (math.hypot(xi, reach) - xi)
    nodes, weights = _gauss_legendre(points)
    power = low + (high - low) * (nodes + 1) / 2
    exponent = -((power - xi) ** 2) / 2 if xi > 0 else power * (xi - power / 2)
    probability = weights * np.exp(exponent)
    return power, probability / probability.sum()


def kurtosis_at(xi: float) -> float:
    """The kurtosis of x. It falls from 3 for a damped focus to 1.5 for a cycle without noise."""
    power, probability = power_quadrature(xi)
    return float(1.5 * (probability @ power**2) / (probability @ power) ** 2)


def bifurcation_for(kurtosis: float, reach: float = 10.0) -> float:
    """The ξ within ±`reach` whose kurtosis is nearest to the one given."""
    if not kurtosis_at(reach) < kurtosis < kurtosis_at(-reach):
        return -reach if kurtosis > 2 else reach
    return float(brentq(lambda xi: kurtosis_at(xi) - kurtosis, -reach, reach, xtol=1e-6))


@cache
def _gauss_legendre(points: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(points)
