"""What every fitting method provides to the search."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ensofit.arrays import Floats, Mask
from ensofit.errors import InputError
from ensofit.models.base import Model
from ensofit.series import TimeSeries

FEWEST_POINTS = 6


@dataclass(frozen=True)
class Candidate:
    """A point of a search, and how well it fits."""

    position: Floats
    model: Model
    noise_variance: float
    residuals: Floats
    misfit: float


class Objective(ABC):
    """A method's cost on one record, written as a sum of squared residuals."""

    series: TimeSeries

    @abstractmethod
    def residuals(self, model: Model, noise_variance: float) -> Floats:
        """Residuals without units, whose sum of squares (the misfit) rises with the cost."""

    @abstractmethod
    def cost(self, misfit: float) -> float:
        """The cost in the method's own terms."""

    @abstractmethod
    def separation(self, best: Candidate, other: Candidate) -> float:
        """How clearly the data prefer `best`, on the scale of χ² with one degree of freedom."""


def frequencies_in_band(frequencies: Floats, band: tuple[float, float] | None) -> Mask:
    low, high = band or (0, math.inf)
    inside = (frequencies >= low * (1 - 1e-12)) & (frequencies <= high * (1 + 1e-12))
    if np.count_nonzero(inside) < FEWEST_POINTS:
        raise InputError(
            f"The band {low:g} to {high:g} holds {np.count_nonzero(inside)} of the record's "
            f"frequencies, which run from {frequencies[0]:.3g} to {frequencies[-1]:.3g}. "
            f"Widen it to hold at least {FEWEST_POINTS}."
        )
    return inside
