"""Errors and a test that hold where the model is wrong, from the scatter of the scores.

With s the score of each cluster, and I the total information, the covariance is the sandwich

    I⁻¹ (Σ s sᵀ) I⁻¹.

The clusters are a pool's members, or blocks of time. There may be few, so each one's score is
corrected for its leverage, and the degrees of freedom are Satterthwaite's (Bell and McCaffrey
2002). A test of many parameters on few clusters cannot invert their covariance. It keeps the
model's own statistic, and rescales its distribution instead (Rao and Scott 1984).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg
from scipy.special import fdtrc

from ensofit.arrays import Floats, Integers
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.search.problem import Problem

# A cluster that alone determines a parameter has no residual to scale up. With this limit, the
# variance of none is scaled up more than tenfold.
MOST_LEVERAGE = 0.9
# With fewer members as the clusters, Student's t would widen an interval by over 40%.
FEWEST_MEMBERS = 5


@dataclass(frozen=True)
class Clusters:
    """In coordinates where the total information, a prior's included, is the identity.

    Attributes
    ----------
    factor
        Takes a move in those coordinates to one of the position.
    scores, shares
        Each cluster's score (clusters, coordinates), and its part of the information.
    """

    factor: Floats
    scores: Floats
    shares: Floats

    @classmethod
    def of(cls, scores: Floats, information: Floats, prior: Floats) -> Self:
        """From each cluster's score and Fisher information, and the precision of a prior."""
        factor = np.linalg.inv(np.linalg.cholesky(information.sum(axis=0) + prior)).T
        return cls(factor, scores @ factor, factor.T @ information @ factor)

    @classmethod
    def at(
        cls,
        problem: Problem,
        here: Candidate,
        free: Sequence[int],
        blocks: int = 1,
        prior: Floats | None = None,
    ) -> Self:
        """For the `free` coordinates, with each member cut into `blocks`."""
        steps, nudged = problem.nudged(here.position, free)
        information, scores = problem.objective.cluster_scoring(here.process, nudged, blocks)
        per_unit = np.linalg.pinv(steps[:, free])
        information = per_unit @ information @ per_unit.T
        if prior is None:  # This one only keeps the information invertible.
            prior = np.diag(1e-10 * information.sum(axis=0).diagonal() + 1e-300)
        return cls.of(scores @ per_unit.T, information, prior)

    @cached_property
    def _corrections(self) -> Floats:
        """(1 - share)^(-1/2), for each cluster."""
        leverages, vectors = np.linalg.eigh(self.shares)
        scaled = vectors / np.sqrt(1 - np.minimum(leverages, MOST_LEVERAGE))[:, None]
        return scaled @ vectors.transpose(0, 2, 1)

    @cached_property
    def _residuals(self) -> Floats:
        """The scores that the optimum would leave. Each has the variance of a true score."""
        left = self.scores - self.shares @ self.scores.sum(axis=0)
        return np.einsum("gij,gj->gi", self._corrections, left)

    @cached_property
    def covariance(self) -> Floats:
        """Of the position. What the record leaves open keeps the prior's spread."""
        from_prior = np.eye(len(self.factor)) - self.shares.sum(axis=0)
        return self.factor @ (self._residuals.T @ self._residuals + from_prior) @ self.factor.T

    def newton_step(self, held: Integers) -> Floats:
        """Towards the optimum, with these coordinates held and any limit on the others lifted."""
        allowed = linalg.null_space(self.factor[held]) if held.size else np.eye(len(self.factor))
        return self.factor @ allowed @ (self.scores.sum(axis=0) @ allowed)

    def freedom(self, gradient: Floats) -> float:
        """Of the variance of a quantity with this gradient."""
        return self._freedom(self.factor.T @ gradient)

    def _freedom(self, direction: Floats) -> float:
        corrected = self._corrections @ direction
        shared = np.einsum("gij,gj->gi", self.shares, corrected)
        products = np.diag(np.sum(corrected * shared, axis=1)) - shared @ shared.T
        return max(float(products.trace() ** 2 / (np.sum(products**2) + 1e-300)), 1.0)

    def p_value(self, nested: Floats) -> float:
        """Of the score test that the position lies in the span of the columns of `nested`."""
        tested = linalg.null_space(np.linalg.solve(self.factor, nested).T)
        total, residuals = self.scores.sum(axis=0) @ tested, self._residuals @ tested
        products = residuals @ residuals.T
        sizes = products.diagonal()
        # How many directions count. A cluster's product with itself would bias that low.
        apart = ~np.eye(len(products), dtype=bool)
        count = np.outer(sizes, sizes)[apart].sum() / (np.sum(products[apart] ** 2) + 1e-300)
        count = float(np.clip(count, 1, tested.shape[1]))
        freedom = count * np.mean([self._freedom(each) for each in tested.T])
        return float(fdtrc(count, freedom, total @ total / (sizes.sum() + 1e-300)))
