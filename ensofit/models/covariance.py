"""The covariance matrix of sampled modes, factorised in linear time by celerite2."""

import numpy as np
from celerite2 import driver

from ensofit.arrays import Floats, Integers
from ensofit.errors import NumericalError
from ensofit.models.modes import Modes

# A mode that decays by more than this in one step is gone by the second lag.
FASTEST_DECAY = 40.0


class Covariance:
    """K = L·diag(`variances`)·Lᵀ for samples at the grid points `index`.

    Samples are instants (`window` 0) or means over one step (1). celerite2's kernel classes
    cannot set the diagonal apart from the modes, as a mean needs, so this uses its driver.
    """

    def __init__(
        self,
        modes: Modes,
        step: float,
        index: Integers,
        window: int,
        noise_variance: float | Floats,
    ) -> None:
        rates = modes.rates * step
        rates = np.maximum(rates.real, -FASTEST_DECAY) + 1j * rates.imag
        # Each mode's covariance at the first lag, carried back to lag zero at the capped decay.
        first = (
            modes.averaged_weights(step) if window else modes.weights * np.exp(modes.rates * step)
        )
        weights = first * np.exp(-rates)
        turning = rates.imag != 0

        # K[n, m] = Σ left[n]·right[m]·exp(-decay·(n - m)), from Re(a·exp(iωn)·exp(-iωm)).
        self._times = index.astype(float)
        self._decays = -np.concatenate([rates.real[turning].repeat(2), rates.real[~turning]])
        left, right = np.empty((2, index.size, self._decays.size))
        split = 2 * np.count_nonzero(turning)
        waves = _waves(rates.imag[turning], index)
        left[:, :split], right[:, :split] = (
            (waves * weights[turning]).view(float),
            waves.view(float),
        )
        left[:, split:], right[:, split:] = weights.real[~turning], 1.0

        variance = modes.variance_of_mean(step) if window else modes.variance
        diagonal = np.full(index.size, variance) + noise_variance
        try:
            self.variances, self._right = driver.factor(
                self._times, self._decays, diagonal, left, right, diagonal, right
            )
        except driver.LinAlgError:
            raise NumericalError(
                "These modes do not form a valid covariance: their spectrum is not positive."
            ) from None
        self._left = left

    def innovations(self, values: Floats) -> Floats:
        """Each value less its best prediction from the earlier ones. Records are columns."""
        columns = np.ascontiguousarray(values.reshape(len(values), -1))
        solved = driver.solve_lower(
            self._times, self._decays, self._left, self._right, columns, columns.copy()
        )
        return solved.reshape(values.shape)

    def colour(self, normals: Floats) -> Floats:
        """Records with this covariance, from independent standard normals."""
        columns = np.ascontiguousarray(
            normals.reshape(len(normals), -1) * np.sqrt(self.variances)[:, None]
        )
        return driver.matmul_lower(
            self._times, self._decays, self._left, self._right, columns, columns.copy()
        ).reshape(normals.shape)


def _waves(frequencies: Floats, index: Integers) -> Floats:
    """exp(iωn) for each n and ω, as products from two short tables."""
    side = int(np.sqrt(index[-1])) + 1
    angles = 1j * np.multiply.outer(np.arange(side), frequencies)
    grid = (np.exp(angles * side)[:, None] * np.exp(angles)).reshape(side**2, frequencies.size)
    return grid[: index.size] if index[-1] == index.size - 1 else grid[index]
