"""The covariance of running means of a linear model, factorised in linear time.

Beyond the window, the covariance is a sum of modes. The lags within it go into a register that
shifts by one at each step, so K[n, m] = first entry of Φⁿ⁻ᵐ⁻¹·gₘ, and Kalman's recursion applies.
"""

import math

import numpy as np

from ensofit.arrays import Floats, Integers
from ensofit.dynamics.jit import inlined, kernel
from ensofit.errors import NumericalError
from ensofit.models.modes import Modes


class RunningMeanCovariance:
    """As `Covariance`, for a window of two steps or more.

    `noise_variances` are those of each step's value, before the mean is taken. `rounding` is the
    variance of what is added after that.
    """

    def __init__(
        self,
        modes: Modes,
        step: float,
        index: Integers,
        window: int,
        noise_variances: Floats,
        rounding: float,
    ) -> None:
        size, total = int(index[-1]) + 1, np.append(0, np.cumsum(noise_variances))
        shared = np.column_stack(
            [total[window:][:size] - total[lag:][:size] for lag in range(window)]
        )
        band = modes.sampled_acv(step, window, window) + shared / window**2
        band[:, 0] += rounding
        self._turns, self._index, self._window = (
            np.exp(modes.rates * step).view(float),
            index,
            window,
        )
        beyond = modes.averaged_weights(step * window).view(float)
        self._gains = np.empty((index.size, window - 1 + beyond.size))
        self.variances: Floats = np.empty(index.size)
        _factorise(self._turns, beyond, band, index, self._gains, self.variances)
        if not self.variances.min() > 0:
            raise NumericalError(
                "These modes do not form a valid covariance: their spectrum is not positive."
            )

    def innovations(self, values: Floats) -> Floats:
        """Each value less its best prediction from the earlier ones. Records are columns."""
        return self._swept(values, colouring=False)

    def colour(self, normals: Floats) -> Floats:
        """Records with this covariance, from independent standard normals."""
        return self._swept((normals.T * np.sqrt(self.variances)).T, colouring=True)

    def _swept(self, values: Floats, colouring: bool) -> Floats:
        rows = np.array(values.reshape(len(values), -1).T, order="C")
        _sweep(self._turns, self._gains, self._index, self._window - 1, rows, colouring)
        return rows.T.reshape(values.shape)


@inlined
def _advance(state: Floats, turns: Floats, lags: int) -> None:
    """Φ, in place. After the register, `state` holds the modes as pairs of real numbers."""
    for at in range(lags - 1):
        state[at] = state[at + 1]
    total = 0.0
    for at in range(0, turns.size, 2):
        real, imaginary = state[lags + at], state[lags + at + 1]
        total += real
        state[lags + at] = turns[at] * real - turns[at + 1] * imaginary
        state[lags + at + 1] = turns[at + 1] * real + turns[at] * imaginary
    state[lags - 1] = total


@kernel
def _factorise(
    turns: Floats, beyond: Floats, band: Floats, index: Integers, gains: Floats, variances: Floats
) -> None:
    lags, size = band.shape[1] - 1, gains.shape[1]
    explained, row = np.zeros((size, size)), 0
    for step in range(len(band)):
        is_seen, variance = index[row] == step, band[step, 0] - explained[0, 0]
        for at in range(size):
            _advance(explained[at], turns, lags)
        if is_seen:
            for at in range(size):
                own = band[step, at + 1] if at < lags else beyond[at - lags]
                gains[row, at] = (own - explained[0, at]) / variance
        for at in range(size):
            _advance(explained[:, at], turns, lags)
        if is_seen:
            for at in range(size):
                for other in range(size):
                    explained[at, other] += variance * gains[row, at] * gains[row, other]
            variances[row] = variance if math.isfinite(variance) else -1.0
            row += 1


@kernel
def _sweep(
    turns: Floats, gains: Floats, index: Integers, lags: int, records: Floats, colouring: bool
) -> None:
    for record in records:
        state, row = np.zeros(gains.shape[1]), 0
        for step in range(index[-1] + 1):
            predicted = state[0]
            _advance(state, turns, lags)
            if index[row] == step:
                error = record[row] if colouring else record[row] - predicted
                record[row] = error + predicted if colouring else error
                for at in range(state.size):
                    state[at] += gains[row, at] * error
                row += 1
