"""The one-step errors of a sum of modes, for a record with any window."""

import math
from typing import Protocol

import numpy as np
from scipy.optimize import minimize

from ensofit.arrays import Floats, Integers
from ensofit.errors import NumericalError
from ensofit.models.covariance import Covariance
from ensofit.models.process import Process
from ensofit.models.red_noise import RedNoise
from ensofit.series import TimeSeries

# The log-likelihood that noise on top of a running mean must gain to be believed.
ROUNDING_GAIN = 6.0


class Factorised(Protocol):
    variances: Floats

    def innovations(self, values: Floats) -> Floats: ...

    def colour(self, normals: Floats) -> Floats: ...


def factorised(
    process: Process, series: TimeSeries, index: Integers, rounding: float = 0.0
) -> Factorised:
    """The covariance of the values at `index`, which may reach beyond the record's end."""
    modes, window = process.model.modes(), series.window
    noises = process.step_noises(series, index[-1] + 1)
    if window <= 1:
        return Covariance(modes, series.step, index, window, noises[index])
    # Imported here because it brings in numba.
    from ensofit.filtering.running_mean import RunningMeanCovariance

    return RunningMeanCovariance(modes, series.step, index, window, noises, rounding)


def rounding_of(series: TimeSeries) -> float:
    """The variance of what was added to a running mean after it was taken, as by rounding.

    A running mean has no power at one cycle per window, so an exact likelihood would be ruled by
    the little that is there. It hardly depends on the model, and red noise serves to measure it.
    """
    if series.window <= 1:
        return 0.0
    index = np.flatnonzero(series.valid)[-5000:]
    values, index = series.values[index], index - index[0]
    variance, change = values.var(), np.mean(np.diff(values) ** 2)

    def cost(logarithms: Floats) -> float:
        """At the best overall scale, whose size is left in `scales`."""
        memory, noise, *rounding = np.exp(np.clip(logarithms, -25, 12))
        process = Process(RedNoise(variance, memory * series.step), noise * change)
        try:
            covariance = factorised(process, series, index, sum(rounding) * change)
        except NumericalError:
            return math.inf
        scales.append(float(np.mean(covariance.innovations(values) ** 2 / covariance.variances)))
        return float(np.log(covariance.variances * scales[-1]).sum() / 2)

    scales: list[float] = []
    options = {"xatol": 0.05, "fatol": 0.02}
    without = minimize(cost, [2.0, -2.0], method="Nelder-Mead", options=options)
    solution = minimize(cost, [2.0, -2.0, -4.0], method="Nelder-Mead", options=options)
    if without.fun - cost(solution.x) < ROUNDING_GAIN:
        return 0.0
    return float(np.exp(solution.x[2]) * change * scales[-1])
