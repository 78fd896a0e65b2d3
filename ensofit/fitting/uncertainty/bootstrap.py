"""The parametric bootstrap: simulate records like a member, and take one scoring step on each.

With s the score of a simulated record at an anchor θ₀, and I the information there, a refit would
end at

    θ̂ ≈ θ₀ + I⁻¹ s.

The mean of those steps is the method's bias, and their scatter its error. Records go through the
member's own gaps and preprocessing, so that both allow for those.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

import numpy as np
from scipy.linalg import hadamard

from ensofit.arrays import Floats
from ensofit.dynamics.normals import LANES
from ensofit.fitting.objectives.base import Objective, solve_scores
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.uncertainty.distribution import Uncertainty
from ensofit.models.equation import Equation
from ensofit.models.process import Process
from ensofit.records.records import Member, Records
from ensofit.simulation.records import Variables, ensemble_of_each, records_like

# A correction is part of the estimate, which must not depend on the seed of the intervals.
SEED = 2**61
# Simulated records for each member of a pool. Their error is the same in every fit, and so acts as
# a bias, which these keep to a quarter of a standard error.
RECORDS_EACH = 16
# How far out a regression's parameters lie along each axis, in standard errors: enough for the
# slopes to stand above the scatter, and not so far that they curve.
REACH = 1.3
# Below this, the optimum hardly follows the parameters, and the regression cannot be inverted.
LEAST_SLOPE = 0.2
# With fewer degrees of freedom, the inverse of the residuals' covariance is off by over a third.
FEWEST_SPARE = 16


@dataclass(frozen=True)
class Regression:
    """t = a + B θ + e, with cov(e) = Σ, for statistics t of `count` simulated records.

    Their parameters θ count from the centre of `around`, in its standard errors. An approximate
    likelihood follows the truth only in part, which this measures. It is indirect inference
    (Gouriéroux, Monfort and Renault 1993).
    """

    around: Uncertainty
    intercept: Floats
    slopes: Floats
    covariance: Floats
    count: int

    def inverted(self, observed: Floats) -> Uncertainty:
        """Where the truth lies: at V Bᵀ Σ⁻¹ (t - a), with the covariance V = (Bᵀ Σ⁻¹ B)⁻¹."""
        around, weighted = self.around, solve_scores(self.covariance, self.slopes.T)
        strengths, directions = np.linalg.eigh(weighted @ self.slopes)
        root = directions / np.sqrt(np.maximum(strengths, LEAST_SLOPE**2))
        move = root @ root.T @ weighted @ (observed - self.intercept)
        # The regression is itself uncertain, the more so the further it reaches.
        root *= np.sqrt(1 + (1 + move @ move / REACH**2) / self.count)
        move *= min(1.0, 4 * REACH / (float(np.linalg.norm(move)) + 1e-9))
        spread = replace(around, root=around.root @ root)
        return replace(spread, centre=spread.within(around.centre + around.root @ move))

    def inverse_slopes(self) -> Floats:
        """B⁻¹, for as many statistics as parameters."""
        left, sizes, right = np.linalg.svd(self.slopes)
        return right.T / np.maximum(sizes, LEAST_SLOPE) @ left.T


@dataclass(frozen=True)
class Bootstrap:
    """Of one `member`, whose part of the problem is `objective`. Only `free` coordinates move."""

    problem: Problem
    member: Member
    objective: Objective
    anchor: Floats
    free: Sequence[int]

    @classmethod
    def of(cls, problem: Problem, records: Records, anchor: Floats, free: Sequence[int]) -> Self:
        """A bias falls with a member's length, so the member of the mean length stands for all."""
        counts = np.array([each.count for each in records.all_anomalies])
        at = int(np.abs(counts - counts.mean()).argmin())
        return cls(problem, records.members[at], problem.objective.parts[at], anchor, free)

    @cached_property
    def _neighbours(self) -> tuple[Process | None, Floats, list[Process]]:
        return self.problem.process_at(self.anchor), *self.problem.nudged(self.anchor, self.free)

    @property
    def is_possible(self) -> bool:
        """Whether the model exists at the anchor, and beside it along each free coordinate."""
        process, _, nudged = self._neighbours
        return process is not None and 0 < len(nudged) == len(self.free)

    def scoring(self, records: Variables) -> tuple[Floats, Floats]:
        """I, and a row of s for each record, per unit of the free coordinates."""
        process, steps, nudged = self._neighbours
        information, scores = self.objective.scoring(cast(Process, process), nudged, records)
        per_unit = np.linalg.pinv(steps[:, self.free])
        return per_unit @ information @ per_unit.T, scores @ per_unit.T

    def simulated(self, truth: Process, count: int, seed: int) -> Iterable[Variables]:
        return records_like(self.member, truth, count, seed)

    def mean_score(self, truth: Process, count: int, seed: int) -> Floats:
        scores = [self.scoring(each)[1] for each in self.simulated(truth, count, seed)]
        return np.nan_to_num(np.vstack(scores)).mean(axis=0)

    def errors(self, truth: Process, count: int, seed: int) -> Floats:
        """θ̂ - θ₀ for records from `truth`, as (records, coordinates)."""
        steps = [solve_scores(*self.scoring(each)) for each in self.simulated(truth, count, seed)]
        errors = np.zeros((count, self.anchor.size))
        errors[:, self.free] = np.nan_to_num(np.vstack(steps))
        return errors

    def regression(
        self, around: Uncertainty, statistics: Callable[[Variables], Floats], blocks: int, seed: int
    ) -> Regression | None:
        """Of the `statistics` of records from equations all `around` a guess.

        None if too few of them can be filtered.
        """
        space, size = self.problem.space, len(self.free)
        reach = REACH * np.linalg.norm(around.root, axis=1)
        margin = np.minimum(reach, (space.high - space.low) / 2)
        middle = np.clip(around.centre, space.low + margin, space.high - margin)
        design = REACH * hadamard(LANES)[:, 1 : size + 1] @ around.root.T
        positions = np.clip(middle + design, space.low, space.high)
        outputs = statistics(self.at_each(around.centre, positions, blocks, seed))

        offsets = np.tile((positions - middle) @ np.linalg.pinv(around.root).T, (blocks, 1))
        usable = np.isfinite(outputs).all(axis=1)
        inputs, outputs = np.column_stack([np.ones(len(offsets)), offsets])[usable], outputs[usable]
        if (spare := len(inputs) - size - outputs.shape[1] - 2) < FEWEST_SPARE:
            return None
        coefficients = np.linalg.lstsq(inputs, outputs)[0]
        residuals = outputs - inputs @ coefficients
        fitted = coefficients[0], coefficients[1:].T, residuals.T @ residuals / spare
        return Regression(replace(around, centre=middle), *fitted, len(inputs))

    def at_each(self, typical: Floats, positions: Floats, blocks: int, seed: int) -> Variables:
        """`blocks` of records from equations at `positions`, which lie around a `typical` one."""
        middle, *processes = (
            self.problem.process_at(at) or cast(Process, self._neighbours[0])
            for at in (typical, *positions)
        )
        equation = cast(Equation, middle.model)
        ensemble = ensemble_of_each(self.member.anomalies, processes, equation, blocks, seed)
        return ensemble.like(self.member)
