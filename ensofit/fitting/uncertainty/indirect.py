"""The filter's bias and spread, measured on simulated records.

One Gaussian cannot hold both signs of the hidden variable on a sharp cycle, so the filter's
optimum is biased there. Records are simulated from parameters all around the estimate. A
regression of their optima on those parameters then says which ones would give the record's own
optimum, and how precisely. This is indirect inference (Gouriéroux, Monfort and Renault 1993).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy.linalg import hadamard
from scipy.special import chdtri

from ensofit.arrays import Floats
from ensofit.dynamics.normals import LANES
from ensofit.dynamics.probing import terms
from ensofit.errors import InputError
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.search.equation import EquationProblem
from ensofit.fitting.search.space import Space
from ensofit.models.equation import Equation
from ensofit.models.process import Process
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import Preprocessing
from ensofit.simulation.records import ensemble_of_each

# How far out the parameters lie along each axis, in standard errors.
REACH = 1.3
# Below this, the optimum hardly follows the parameters, and the regression cannot be inverted.
LEAST_SLOPE = 0.2
# The bend from which a bias is worth correcting. A Hopf oscillator has it from about ξ = -2.
LEAST_BEND = 0.035
MOST_ROUNDS, BLOCKS = 4, 3
# In standard deviations: how unlike its simulations a record may be, and still be corrected.
FURTHEST = 4
# The correction is part of the estimate, which must not depend on the seed of the intervals.
SEED = 2**61


@dataclass(frozen=True)
class Ellipsoid:
    """A normal distribution of positions. `root` (coordinates, free ones) times its transpose is
    the covariance, and has rows of zeros for the coordinates that are held."""

    centre: Floats
    root: Floats

    def draws(self, space: Space, random: np.random.Generator, count: int) -> list[Floats]:
        normals = random.standard_normal((count, self.root.shape[1]))
        return [self.within(space, each) for each in self.centre + normals @ self.root.T]

    def within(self, space: Space, position: Floats) -> Floats:
        """The nearest allowed position, where a coordinate that stops takes the others along."""
        covariance = self.root @ self.root.T
        for _ in range(position.size):
            excess = position - np.clip(position, space.low, space.high)
            worst = int(np.argmax(np.abs(excess) / np.sqrt(np.abs(covariance.diagonal()) + 1e-300)))
            if not (excess[worst] and (variance := covariance[worst, worst]) > 1e-20):
                break
            position = position - covariance[worst] * excess[worst] / variance
            covariance = covariance - np.outer(covariance[worst], covariance[worst]) / variance
        # A coordinate that was stopped lies on its limit, whatever the rounding.
        position = np.where(position < space.low + 1e-12, space.low, position)
        return np.where(position > space.high - 1e-12, space.high, position)


@dataclass(frozen=True)
class Calibrator:
    """`best` is the filter's optimum, and `free` are the coordinates that are not held."""

    problem: EquationProblem
    best: Candidate
    free: list[int]
    preprocessing: Preprocessing

    @cached_property
    def is_bent(self) -> bool:
        return bool(self.free) and is_bent(self.problem, self.best.process)

    def corrected(self, ellipsoid: Ellipsoid) -> Ellipsoid:
        """The estimate without its bias, if the equation is bent enough to have one."""
        found = ellipsoid
        for attempt in range(MOST_ROUNDS * self.is_bent):
            if not (better := self._credibly_regressed(found, BLOCKS, SEED + attempt)):
                return ellipsoid
            moved, found = np.linalg.lstsq(better.root, better.centre - found.centre)[0], better
            if np.linalg.norm(moved) < 2 * REACH:
                break
        return found

    def calibrated(self, ellipsoid: Ellipsoid, seed: int) -> Ellipsoid:
        """Where the truth lies, given the `corrected` estimate."""
        if not self.free:
            return ellipsoid
        if self.is_bent and (found := self._credibly_regressed(ellipsoid, 2 * BLOCKS, seed)):
            return found
        # Fisher's spread holds, or is the best there is. A short record still has a bias, and a
        # real one may scatter more than the equation's own.
        centre, root = ellipsoid.centre, ellipsoid.root
        steps = self.problem.nudged(self.best, self.free)[0]
        records = self._records(centre, centre[None], BLOCKS - 1, seed)[1:]
        errors = np.nan_to_num(self._scores(records)) @ np.linalg.pinv(steps).T @ root
        scores = root.T @ self.problem.scores(self.best, self.free)[0]
        strengths, directions = np.linalg.eigh(scores @ scores.T)
        found = Ellipsoid(centre, root @ directions * np.sqrt(np.maximum(strengths, 1)))
        unbiased = centre - root @ np.median(errors, axis=0)
        return Ellipsoid(found.within(self.problem.space, unbiased), found.root)

    def regressed(self, around: Ellipsoid, blocks: int, seed: int) -> Ellipsoid:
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
        found = Ellipsoid(middle + around.root @ move, around.root @ root)
        return Ellipsoid(found.within(space, found.centre), found.root)

    def _credibly_regressed(self, around: Ellipsoid, blocks: int, seed: int) -> Ellipsoid | None:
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
        objective, nudged = self.problem.objective, self.problem.nudged(self.best, self.free)[1]
        with np.errstate(all="ignore"):
            found = (objective.scores(self.best.process, nudged, each)[0] for each in records)
            return np.array([each.sum(axis=1) for each in found])

    def _statistics(self, records: Floats) -> Floats:
        """The scores, and the variance and the kurtosis, which hold what the filter loses."""
        values = records[:, ~np.isnan(records[0, :, 0]), 0]
        amplitudes = np.log([values.var(axis=1), moments.standardised(values, 4)])
        return np.column_stack([self._scores(records), *amplitudes])


def is_bent(problem: EquationProblem, process: Process) -> bool:
    """Whether the drift departs from a plane within the filter's uncertainty about the state.

    The bend is in units of that uncertainty, over the time for which the filter remembers it.
    """
    filter, observed = problem.objective.filter, problem.objective.observed
    equation, kept = cast(Equation, process.model), min(len(observed), 500)
    history, found = filter.run([process], observed, kept)[1], []
    for at in range(0, kept, kept // 23 + 1):
        # An exact observation leaves a variance of zero, which rounding can make negative.
        before, after = history.covariances[at, :, :2, :2, 0].diagonal(axis1=1, axis2=2)
        mean, variances = history.means[at, 1, :2, 0], np.maximum(after, 1e-12 * before)
        time = filter.series.onset + (len(observed) - kept + at + 1) * filter.series.step
        spreads, middle = np.sqrt(variances) + 1e-300, terms(equation, (*mean, time))
        rates = np.maximum((middle[2:] / spreads) ** 2, 1 / filter.memory)
        for offset in np.diag(1.7 * spreads):
            sides = (terms(equation, (*(mean + sign * offset), time)) for sign in (1, -1))
            found.append((sum(sides) / 2 - middle)[:2] / spreads / rates)
    return bool(np.sqrt(np.mean(np.square(found))) > LEAST_BEND)
