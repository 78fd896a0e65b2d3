"""What every fitting method provides to the search and to the intervals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ensofit.arrays import Floats, Mask
from ensofit.errors import InputError, NumericalError
from ensofit.models.modes import ModeSums
from ensofit.models.process import Process
from ensofit.series import TimeSeries

# The normal quantile of a 95% interval. Nothing else stands in for it.
Z_95 = 1.96
CHI_SQUARED_95 = Z_95**2
# One more than the most parameters that a built-in model of curves has.
FEWEST_POINTS = 6
# Sums of squares that differ by less than this share are a tie, as rounding could reverse them.
LEVEL_SHARE = 1e-4
# What a model raises at parameters where it does not exist. A search passes over those.
NO_SUCH_MODEL = (InputError, NumericalError, ArithmeticError)
# A batch holds at most this many values. A larger one would leave the processor's cache.
BATCH_VALUES = 2**15


@dataclass(frozen=True)
class Candidate:
    """A point of a search, and how well it fits."""

    position: Floats
    process: Process
    residuals: Floats
    misfit: float


class Objective(ABC):
    """A method's cost on one record, written as a sum of squared residuals."""

    series: TimeSeries
    # As a Gaussian likelihood does, where least squares and the filter take them as they are.
    takes_amplitudes_for_random = False

    @abstractmethod
    def residuals(self, process: Process) -> Floats:
        """Residuals without units, whose sum of squares (the misfit) rises with the cost."""

    def many(self, processes: Sequence[Process]) -> list[Floats | None]:
        """The residuals of each. Where it has none, they are None or not finite."""
        outcomes: list[Floats | None] = []
        for process in processes:
            try:
                outcomes.append(self.residuals(process))
            except NO_SUCH_MODEL:
                outcomes.append(None)
        return outcomes

    @abstractmethod
    def cost(self, misfit: float) -> float:
        """The cost in the method's own terms."""

    @abstractmethod
    def likelihood_ratio(self, best: Candidate, other: Candidate) -> float:
        """2·(log L(best) - log L(other)), which is χ² with one degree of freedom by chance.

        A method without a likelihood gives a statistic on the same scale.
        """

    def dispersion(self, best: Candidate, direction: Floats) -> float:
        """The rise in misfit for a likelihood ratio of 1, as the residuals move in `direction`."""
        rise = 1e-6 * best.misfit + 1e-300
        residuals = best.residuals + direction
        likelihood_ratio = self.likelihood_ratio(
            best, replace(best, residuals=residuals, misfit=best.misfit + rise)
        )
        return rise / likelihood_ratio if likelihood_ratio > 0 else math.inf

    def is_level(self, best: Candidate, other: Candidate) -> bool:
        """Whether `other` is so close in cost that either could be reported as the optimum."""
        return other.misfit <= best.misfit * (1 + LEVEL_SHARE)

    @property
    def parts(self) -> Sequence["Objective"]:
        """The objective of each member of a pool."""
        return [self]

    def scoring(
        self, process: Process, nudged: Sequence[Process], records: Sequence[Floats]
    ) -> tuple[Floats, Floats]:
        """The information of a record like the first, and a row of scores for each simulated one.

        `records` has an array (records, steps) for each variable. `nudged` are processes a small
        step away along each coordinate. Both count in those steps, so `solve_scores` gives how far
        a refit to each record would move, to first order.
        """
        return self.parts[0].scoring(process, nudged, records)

    def cluster_scoring(
        self, process: Process, nudged: Sequence[Process], blocks: int
    ) -> tuple[Floats, Floats]:
        """The same for each real member. Only the filter can cut one into `blocks` of time."""
        each = [part.scoring(process, nudged, [part.series.values[None]]) for part in self.parts]
        return np.array([own for own, _ in each]), np.vstack([own for _, own in each])


def solve_scores(information: Floats, scores: Floats) -> Floats:
    """One scoring step for each row. A coordinate that has no effect gets a huge one."""
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-14 * information.diagonal().max()))
    scaled = information / np.outer(scale, scale) + 1e-10 * np.eye(scale.size)
    return np.linalg.solve(scaled, (scores / scale).T).T / scale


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


class CurveObjective(Objective):
    @abstractmethod
    def residuals_of(self, modes: ModeSums, noise_variance: float | Floats) -> Floats:
        """With a row for each sum of modes, if there are many."""

    def residuals(self, process: Process) -> Floats:
        return self.residuals_of(process.model.modes(), process.noise_variance)

    def many(self, processes: Sequence[Process]) -> list[Floats | None]:
        size = max(BATCH_VALUES // len(self.series), 1)
        usable = [(at, modes) for at, each in enumerate(processes) if (modes := modes_of(each))]
        outcomes: list[Floats | None] = [None] * len(processes)
        for first in range(0, len(usable), size):
            rows, modes_each = zip(*usable[first : first + size], strict=True)
            noises = np.array([[processes[at].noise_variance] for at in rows])
            batch = self.residuals_of(ModeSums.stacked(modes_each), noises)
            for at, residuals in zip(rows, batch, strict=True):
                outcomes[at] = residuals
        return outcomes


def modes_of(process: Process) -> ModeSums | None:
    try:
        return process.model.modes()
    except NO_SUCH_MODEL:
        return None
