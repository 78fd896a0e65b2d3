"""The filter's bias and spread, measured on simulated records.

One Gaussian cannot hold both signs of the hidden variable on a sharp cycle, so the filter's
optimum is biased there. Records are simulated from parameters all around the estimate. A
regression of their optima on those parameters then says which ones would give the record's own
optimum, and how precisely. This is indirect inference (Gouriéroux, Monfort and Renault 1993).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

import numpy as np
from scipy.linalg import hadamard
from scipy.special import chdtri

from ensofit.arrays import Floats
from ensofit.dynamics.normals import LANES
from ensofit.errors import InputError
from ensofit.filtering.equation import is_nonlinear
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.search.equation import EquationProblem
from ensofit.fitting.uncertainty.distribution import Uncertainty
from ensofit.models.equation import Equation
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import Preprocessing
from ensofit.simulation.records import ensemble_of_each

# How far out the parameters lie along each axis, in standard errors: enough for the slopes to
# stand above the scatter, and not so far that they curve.
REACH = 1.3
# Below this, the optimum hardly follows the parameters, and the regression cannot be inverted.
LEAST_SLOPE = 0.2
# A round takes this many blocks of records, a few times the terms of its regression.
MOST_ROUNDS, BLOCKS = 4, 3
# In standard deviations: how unlike its simulations a record may be, and still be corrected.
FURTHEST = 4
# The correction is part of the estimate, which must not depend on the seed of the intervals.
SEED = 2**61


@dataclass(frozen=True)
class IndirectInference:
    """`best` is the filter's optimum, and `free` are the coordinates that are not held."""

    problem: EquationProblem
    best: Candidate
    free: list[int]
    preprocessing: Preprocessing

    @classmethod
    def of(cls, spread: Uncertainty) -> Self:
        found = spread.found
        return cls(
            cast(EquationProblem, found.problem),
            found.best,
            spread.free,
            found.record.preprocessing,
        )

    @cached_property
    def is_nonlinear(self) -> bool:
        return bool(self.free) and is_nonlinear(self.problem.objective.filter, self.best.process)

    def corrected(self, spread: Uncertainty) -> Uncertainty:
        """The estimate without its bias, if the equation is nonlinear enough to have one."""
        found = spread
        for attempt in range(MOST_ROUNDS * self.is_nonlinear):
            if not (better := self._credibly_regressed(found, BLOCKS, SEED + attempt)):
                return spread
            moved, found = np.linalg.lstsq(better.root, better.centre - found.centre)[0], better
            if np.linalg.norm(moved) < 2 * REACH:
                break
        return replace(found, position=found.centre)

    def calibrated(self, spread: Uncertainty, seed: int) -> Uncertainty:
        """Where the truth lies, given the `corrected` estimate."""
        spread = replace(spread, method="simulation around the estimate")
        if not self.free:
            return spread
        if self.is_nonlinear and (found := self._credibly_regressed(spread, 2 * BLOCKS, seed)):
            return found
        # Fisher's spread holds, or is the best there is. A short record still has a bias, and a
        # real one may scatter more than the equation's own.
        centre, root = spread.centre, spread.root
        steps, nudged = self.problem.nudged(self.best.position, self.free)
        records = self._records(centre, centre[None], BLOCKS - 1, seed)[1:]
        errors = np.nan_to_num(self._scores(records)) @ np.linalg.pinv(steps).T @ root
        own = self.problem.objective.scores(
            self.best.process, nudged, self.problem.objective.observed
        )
        scores = root.T @ np.linalg.pinv(steps) @ np.nan_to_num(own.values)
        strengths, directions = np.linalg.eigh(scores @ scores.T)
        wider = replace(spread, root=root @ directions * np.sqrt(np.maximum(strengths, 1)))
        return replace(wider, centre=wider.within(centre - root @ np.median(errors, axis=0)))

    def regressed(self, around: Uncertainty, blocks: int, seed: int) -> Uncertainty:
        """Where the truth lies, from `blocks` of records with parameters `around` a guess."""
        space, size = self.problem.space, len(self.free)
        reach = REACH * np.linalg.norm(around.root, axis=1)
        margin = np.minimum(reach, (space.high - space.low) / 2)
        middle = np.clip(around.centre, space.low + margin, space.high - margin)
        design = REACH * hadamard(LANES)[:, 1 : size + 1] @ around.root.T
        positions = np.clip(middle + design, space.low, space.high)
        statistics = self._statistics(self._records(around.centre, positions, blocks, seed))

        # From here on, positions count in the standard errors of the guess.
        offsets = np.tile((positions - middle) @ np.linalg.pinv(around.root).T, (blocks, 1))
        usable = np.isfinite(statistics[1:]).all(axis=1)
        inputs = np.column_stack([np.ones(len(offsets)), offsets])[usable]
        outputs = (statistics[1:] - statistics[0])[usable]
        if (spare := len(inputs) - size - outputs.shape[1] - 2) < 16:
            return around
        outputs /= outputs.std(axis=0)
        fitted = np.linalg.lstsq(inputs, outputs)[0]
        errors = outputs - inputs @ fitted
        weighted = np.linalg.solve(errors.T @ errors / spare, fitted[1:].T).T
        strengths, directions = np.linalg.eigh(weighted @ fitted[1:].T)
        root = directions / np.sqrt(np.maximum(strengths, LEAST_SLOPE**2))
        move = -root @ root.T @ weighted @ fitted[0]
        # The regression is itself uncertain, the more so the further it reaches.
        root *= np.sqrt(1 + (1 + move @ move / REACH**2) / len(inputs))
        move *= min(1.0, 4 * REACH / (float(np.linalg.norm(move)) + 1e-9))
        found = replace(around, root=around.root @ root)
        return replace(found, centre=found.within(middle + around.root @ move))

    def _credibly_regressed(
        self, around: Uncertainty, blocks: int, seed: int
    ) -> Uncertainty | None:
        try:
            found = self.regressed(around, blocks, seed)
            return found if self._is_credible(found.centre) else None
        except InputError:  # The paths blow up there.
            return None

    def _is_credible(self, position: Floats) -> bool:
        """Whether records from there would prefer the optimum to it, as much as the real one does.

        A bias makes them do so. If they do not, the regression has chased a misfit of the model.
        """
        objective, process = self.problem.objective, self.problem.process_at(position)
        if process is None:
            return False

        def lead(observed: Floats) -> float:
            with np.errstate(all="ignore"):
                found = objective.filter.innovations([self.best.process, process], observed)
                return float(np.subtract(*found.densities.sum(axis=1)))

        if (own := lead(objective.observed)) < chdtri(len(self.free), 0.001) / 2:
            return True
        if not own < len(objective.observed) / 2:  # No bias is so large, so spare the simulation.
            return False
        leads = np.array([*map(lead, self._records(position, position[None], 1, SEED - 1)[1:])])
        leads = leads[np.isfinite(leads)]
        return leads.size > LANES / 2 and own < leads.mean() + FURTHEST * leads.std()

    def _records(self, typical: Floats, positions: Floats, blocks: int, seed: int) -> Floats:
        """As the filter observes them, and with the real one first."""
        series, filter = self.problem.objective.series, self.problem.objective.filter
        middle, *processes = (
            self.problem.process_at(at) or self.best.process for at in (typical, *positions)
        )
        ensemble = ensemble_of_each(series, processes, cast(Equation, middle.model), blocks, seed)
        first = self.preprocessing.like_data(series, ensemble.first(), ensemble.random)
        second = (
            filter.second.like(series, ensemble.second()) if filter.second else [None] * len(first)
        )
        return np.array([filter.own, *map(filter.observed, first, second)])

    def _scores(self, records: Floats) -> Floats:
        """A row for each record: the slopes of its likelihood at the real record's optimum."""
        objective = self.problem.objective
        nudged = self.problem.nudged(self.best.position, self.free)[1]

        def of(observed: Floats) -> Floats:
            with np.errstate(all="ignore"):
                return objective.scores(self.best.process, nudged, observed).values.sum(axis=1)

        return np.array(objective.filter.mapped(of, [*records]))

    def _statistics(self, records: Floats) -> Floats:
        """The scores, and the variance and the kurtosis, which hold what the filter loses."""
        values = records[:, ~np.isnan(records[0, :, 0]), 0]
        amplitudes = np.log([values.var(axis=1), moments.standardised(values, 4)])
        return np.column_stack([self._scores(records), *amplitudes])
