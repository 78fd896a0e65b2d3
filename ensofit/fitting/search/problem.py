"""An objective over a space, with the derivatives that a descent needs."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Self

import numpy as np

from ensofit.arrays import Floats
from ensofit.fitting.objectives.base import NO_SUCH_MODEL, Candidate, Objective, modes_of
from ensofit.fitting.search.space import Space
from ensofit.models.axes import InitialGuess
from ensofit.models.process import Process

# The steps of finite differences: of a likelihood's scores, and of residuals.
NUDGE, DIFFERENCE = 1e-5, 1e-6
# From the likeliest guess, enough for each start along the ridge and each sign of the shear.
MOST_DESCENTS = 6
by_misfit = attrgetter("misfit")


@dataclass(frozen=True)
class Problem:
    """That of a model with curves. An equation's differs in how it is evaluated and resolved."""

    objective: Objective
    space: Space

    def built_at(self, position: Floats) -> Process | None:
        """The process at `position`, or None where the model refuses its parameters."""
        try:
            return self.space.process_at(position)
        except NO_SUCH_MODEL:
            return None

    def process_at(self, position: Floats) -> Process | None:
        """As `built_at`, and None too where the model has no modes."""
        process = self.built_at(position)
        return process if process and modes_of(process) else None

    def at(self, position: Floats) -> Candidate | None:
        try:
            with np.errstate(all="ignore"):
                candidate = self.candidate(position, self.space.process_at(position))
        except NO_SUCH_MODEL:
            return None
        return candidate if math.isfinite(candidate.misfit) else None

    def moved(self, near: Candidate, index: int, place: float) -> Candidate | None:
        """`near`, with one coordinate put at `place`."""
        return self.at(np.where(np.arange(near.position.size) == index, place, near.position))

    def candidate(self, position: Floats, process: Process) -> Candidate:
        residuals = self.objective.residuals(process)
        return Candidate(position, process, residuals, float(residuals @ residuals))

    def nudged(self, position: Floats, free: Iterable[int]) -> tuple[Floats, list[Process]]:
        """A small step inwards along each free coordinate, and the process that it leads to."""
        steps, processes = [], []
        for index in free:
            inward = 1 if position[index] + NUDGE <= self.space.high[index] else -1
            for sign in (inward, -inward):
                step = sign * NUDGE * (np.arange(position.size) == index)
                if process := self.process_at(position + step):
                    steps.append(step)
                    processes.append(process)
                    break
        return np.reshape(steps, (len(steps), position.size)), processes

    def many(self, positions: Sequence[Floats]) -> list[Candidate | None]:
        candidates: list[Candidate | None] = [None] * len(positions)
        with np.errstate(all="ignore"):
            processes = {at: p for at, each in enumerate(positions) if (p := self.built_at(each))}
            outcomes = self.objective.many(list(processes.values())) if processes else []
            for (at, process), residuals in zip(processes.items(), outcomes, strict=True):
                if residuals is not None and math.isfinite(misfit := float(residuals @ residuals)):
                    candidates[at] = Candidate(positions[at], process, residuals, misfit)
        return candidates

    def evaluated(self, positions: Iterable[Floats]) -> list[Candidate]:
        """The positions at which the model exists, the best first."""
        distinct = {position.tobytes(): position for position in positions}
        return sorted(filter(None, self.many(list(distinct.values()))), key=by_misfit)

    def starts(
        self, guesses: Sequence[InitialGuess], extra: list[Floats]
    ) -> tuple[Self, list[Candidate]]:
        """Where a global search descends from, in a problem that can be evaluated there."""
        candidates = self.evaluated(extra)
        for rank, guess in enumerate(guesses):
            candidates += self.evaluated(self.space.starts(guess))[: 1 if rank else MOST_DESCENTS]
        if not candidates:
            # Repeat one evaluation unguarded, so that the model's own complaint is the message.
            self.objective.residuals(self.space.process_at(next(self.space.starts(guesses[0]))))
        return self, candidates

    def resolved_for(self, process: Process) -> Self:
        """The problem with a cost that is accurate enough at `process`."""
        return self

    def resolved_like(self, other: "Problem") -> Self:
        return self

    def restrained(self, best: Candidate) -> Self:
        """The problem within bounds that keep the model well behaved, if at `best` it is not."""
        return self

    def jacobian(self, here: Candidate, columns: Collection[int]) -> Floats:
        """Forward differences of the residuals, a row for each coordinate in `columns`."""
        rows, left = np.zeros((here.position.size, here.residuals.size)), list(columns)
        steps = np.where(here.position + DIFFERENCE <= self.space.high, DIFFERENCE, -DIFFERENCE)
        for sign in (1, -1):
            moved = self.many([*(here.position + np.diag(sign * steps)).take(left, 0)])
            for index, there in zip(left, moved, strict=True):
                if there:
                    rows[index] = (there.residuals - here.residuals) * (sign / steps[index])
            if not (left := [at for at, there in zip(left, moved, strict=True) if not there]):
                break
        return rows

    def normal_equations(self, here: Candidate, columns: Collection[int]) -> tuple[Floats, Floats]:
        """Half the misfit's gradient, and half its curvature."""
        rows = self.jacobian(here, columns)
        return rows @ here.residuals, rows @ rows.T

    def information(self, best: Candidate) -> Floats:
        """About the inverse of the covariance of the coordinates."""
        rows = self.jacobian(best, range(best.position.size))
        rows /= np.sqrt([self.objective.dispersion(best, each) for each in rows])[:, None]
        return rows @ rows.T
