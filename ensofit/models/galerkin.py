"""The exact modes of the Hopf SDE, from its generator.

With s = |z|², the generator maps functions z·p(s) to functions of the same kind. In a basis of
polynomials p that is orthonormal under the stationary density it is a small matrix A, and
ACV(u) = ½ E[s] Re exp(Au)₀₀. Everything here has σ = b = 1 and α₀ = 0, so that only ξ and the
shear ratio c/b remain.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ensofit.arrays import Complexes, Floats
from ensofit.errors import NumericalError
from ensofit.models.modes import Modes
from ensofit.models.normal_form import power_quadrature

BASIS_SIZES = (12, 16, 22, 30, 42, 60, 84, 120, 170)
# Both are shares of the variance.
TOLERANCE = 1e-7
NEGLIGIBLE_WEIGHT = 1e-10
_TEST_LAGS = np.geomspace(0.003, 6, 24)


class UnitModes(NamedTuple):
    """`frequency` is the mean rate at which the autocovariance turns over one coherence time."""

    modes: Modes
    coherence_time: float
    frequency: float


def unit_modes(xi: float, shear_ratio: float) -> UnitModes:
    # Rounded, so that a change in scale alone finds the same entry in the cache.
    return _converged_modes(float(f"{xi:.13g}"), float(f"{shear_ratio:.13g}"))


@lru_cache(maxsize=512)
def _converged_modes(xi: float, shear_ratio: float) -> UnitModes:
    """Grow the basis until leaving out its last quarter changes nothing."""
    error = math.inf
    for size in BASIS_SIZES:
        matrix, variance = _generator(xi, shear_ratio, size)
        (weights, rates), (fewer_weights, fewer_rates) = (
            _diagonalised(matrix[:n, :n]) for n in (size, size - size // 4)
        )
        lags = _TEST_LAGS[:, None] / -rates.real.max()
        # Too small a basis can have modes that grow, and then fails this test.
        with np.errstate(over="ignore", invalid="ignore"):
            gap = np.exp(lags * rates) @ weights - np.exp(lags * fewer_rates) @ fewer_weights
        error = float(np.abs(gap).max())
        if error < TOLERANCE and abs(weights.sum() - 1) < TOLERANCE:
            kept = np.abs(weights) > NEGLIGIBLE_WEIGHT
            modes = Modes(variance * weights[kept], rates[kept])
            coherence = modes.coherence_time
            frequency = _frequency(modes, coherence, matrix[0, 0].imag) if shear_ratio else 0.0
            return UnitModes(modes, coherence, frequency)
    raise NumericalError(
        f"The exact modes did not converge for ξ = {xi:.3g} and c/b = {shear_ratio:.3g}: "
        f"with {BASIS_SIZES[-1]} polynomials they still change by {error:.1g} of the variance. "
        "Use less shear, or simulate the model instead."
    )


def _frequency(modes: Modes, lag: float, initial: float) -> float:
    # Seen from a frame that turns at the initial rate, the phase changes slowly enough to unwrap.
    turning = np.exp(np.outer(np.linspace(0, lag, 24), modes.rates - 1j * initial)) @ modes.weights
    return float(initial + np.unwrap(np.angle(turning))[-1] / lag)


def _generator(xi: float, shear_ratio: float, size: int) -> tuple[Floats | Complexes, float]:
    """The matrix A, and the variance of x."""
    power, probability = power_quadrature(xi, points=2 * size + 48)
    mean_power = probability @ power
    # Row j holds pⱼ and then pⱼ′ at the nodes, scaled so that a dot product is the mean E[s·…].
    basis = np.zeros((size + 1, 2, power.size))
    basis[0, 0] = np.sqrt(probability * power / mean_power)
    norm = 0.0
    for j in range(size - 1):
        values = basis[j, 0]
        following = (power - (power * values) @ values) * basis[j] - norm * basis[j - 1]
        following[1] += values
        norm = math.sqrt(following[0] @ following[0])
        basis[j + 1] = following / norm
    values, slopes = basis[:size, 0], basis[:size, 1]
    gradients = values + 2 * power * slopes
    matrix = -((gradients / power) @ gradients.T + (values / power) @ values.T) / 2
    if shear_ratio:
        matrix = matrix + 1j * shear_ratio * (values * power) @ values.T
    return matrix, float(mean_power / 2)


def _diagonalised(matrix: Floats | Complexes) -> tuple[Complexes, Complexes]:
    """Weights and rates such that exp(Au)₀₀ = Σ aₖ exp(sₖu)."""
    if np.isrealobj(matrix):
        rates, vectors = np.linalg.eigh(matrix)
        return vectors[0] ** 2, rates
    rates, vectors = np.linalg.eig(matrix)
    return vectors[0] * np.linalg.solve(vectors, np.eye(len(matrix))[0]), rates
