"""The damped oscillation that matches a peak of a fitted spectrum.

A broad peak's own centre and width say little, since the background falls across it and can stand
in for its slow side. So the oscillation is matched to the whole spectrum there.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from ensofit.arrays import Floats
from ensofit.preprocess.survey.oscillation import Oscillation, oscillation, oscillation_slopes


class PeakShape(NamedTuple):
    """A fitted spectrum's `heights` around a peak, and the `shares` of them that are the peak's.

    `slopes` are the derivatives of their logarithms by the fit's parameters, which have the
    `covariance`.
    """

    frequencies: Floats
    heights: Floats
    shares: Floats
    slopes: Floats
    covariance: Floats


def matched(
    shape: PeakShape, top: float, decay: float, resolution: float
) -> tuple[Oscillation, Floats]:
    """The oscillation that, on a constant, matches the peak. It starts at `top` and `decay`.

    The errors of its logarithms come by the delta method, and so allow for the background's.
    """
    near, heights = shape.frequencies, shape.heights
    weights = np.sqrt(np.gradient(near) * shape.shares)
    weights /= np.linalg.norm(weights * heights)
    units = np.array([heights.max() * decay, top, decay])
    # A step of 1 in the frequency's coordinate is about the peak's width.
    stretch = np.array([1, min(decay / (2 * math.pi * top), 1), 1])

    def residuals(point: Floats) -> Floats:
        weight, frequency, decay = units * np.exp(point[:3] * stretch)
        level = point[3:].sum() * heights.max()
        return weights * (weight * oscillation(near, frequency, decay) + level - heights)

    def jacobian(point: Floats) -> Floats:
        weight, frequency, decay = units * np.exp(point[:3] * stretch)
        rows = weight * stretch[:, None] * oscillation_slopes(near, frequency, decay)
        return (weights * np.vstack([rows, np.full(near.size, heights.max())]))[: point.size].T

    def solved(start: Floats) -> tuple[Floats, Floats]:
        """The best point and its errors. A fourth coordinate is the constant."""
        least = min(math.log(resolution / decay), -1e-9)
        bounds = np.array([[-10, -1, least, 0], [10, 1, 3, 1]])[:, : start.size]
        best: OptimizeResult = least_squares(
            residuals, start, jacobian, bounds, ftol=1e-5, xtol=1e-4
        )
        responses = (np.linalg.pinv(best.jac) * weights * heights) @ shape.slopes.T
        return best.x, np.sqrt(np.abs(np.diag(responses @ shape.covariance @ responses.T)))

    point, errors = solved(np.array([0, 0, 0, 0.01]))
    if point[3] < 1.96 * errors[3]:
        # A broad peak's own flanks pass for a constant, so that is left out unless it is clear.
        point = solved(point[:3])[0]
    variance, frequency, decay = (units * np.exp(point[:3] * stretch)).tolist()
    # Beyond the Nyquist frequency lies the same oscillation's mirror image.
    return Oscillation(variance, min(frequency, 1 - frequency), decay), errors[:3] * stretch
