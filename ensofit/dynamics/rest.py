"""The linear stability of an equation's state of rest."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import root

from ensofit.arrays import Floats
from ensofit.dynamics.base import Dynamics
from ensofit.dynamics.probing import jacobian, repeats_yearly, terms

# Through a year. The error of the exponent falls with their square, and is then below 0.001.
FLOQUET_STEPS = 96


class Stability(NamedTuple):
    """Of small anomalies: how fast they grow, and their natural angular frequency, √det J.

    A saddle does not turn, and has a frequency of 0.
    """

    focal_exponent: float
    frequency: float

    @classmethod
    def of(cls, jacobians: Floats) -> "Stability":
        """From one Jacobian, or by Floquet's theory from `FLOQUET_STEPS` through a year."""
        frequency = math.sqrt(max(np.linalg.det(jacobians.mean(axis=0)), 0))
        if len(jacobians) == 1:
            return cls(float(np.linalg.eigvals(jacobians[0]).real.max()), frequency)
        steps = _exponentials(jacobians / FLOQUET_STEPS)
        while len(steps) > 3:
            steps = steps[1::2] @ steps[::2]
        largest = np.abs(np.linalg.eigvals(steps[2] @ steps[1] @ steps[0])).max()
        return cls(math.log(max(largest, 1e-300)), frequency)


def stability_of(equation: Dynamics) -> Stability | None:
    """None if the equation has no state of rest, or changes from year to year."""
    start, length = equation.epoch or (0.0, 0.0)
    # Far below the size of the record, whatever its unit is.
    scales = np.full(2, 1e-3 * np.abs(terms(equation, (0, 0, start))[2:]).max() or 1e-6)
    times, rest = np.array([start]), np.zeros(2)
    if equation.time_dependence != "none":
        years = start + np.floor(np.linspace(0, max(length - 2, 0), 5))
        if not (equation.time_dependence == "yearly" or repeats_yearly(equation, years)):
            return None
        times = start + np.arange(FLOQUET_STEPS) / FLOQUET_STEPS
    if any(terms(equation, (0, 0, time))[:2].any() for time in times[::7]):
        found = root(lambda place: terms(equation, (*place, start))[:2], rest)
        if times.size > 1 or not found.success:
            return None
        rest, scales = found.x, scales + np.abs(found.x)
    jacobians = jacobian(equation, np.array([(*rest, time) for time in times]), scales)
    return Stability.of(jacobians) if np.isfinite(jacobians).all() else None


def _exponentials(matrices: Floats) -> Floats:
    """Of 2 × 2 matrices, in closed form. SciPy's takes them one at a time."""
    mean = np.einsum("nii->n", matrices)[:, None, None] / 2
    rest = matrices - mean * np.eye(2)
    turn = np.sqrt(0j - (rest @ rest)[:, :1, :1])
    return np.exp(mean) * (np.cos(turn) * np.eye(2) + np.sinc(turn / np.pi) * rest).real
