"""An objective over a space, with the derivatives that a descent needs."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import InputError, NumericalError
from ensofit.fitting.objectives.base import Candidate, Objective
from ensofit.fitting.search.space import Space
from ensofit.models.process import Process

NUDGE, DIFFERENCE = 1e-5, 1e-6
NO_SUCH_MODEL = (InputError, NumericalError, ArithmeticError)


@dataclass(frozen=True)
class Problem:
    objective: Objective
    space: Space

    def process_at(self, position: Floats) -> Process | None:
        """The process at `position`, or None where the model does not exist."""
        try:
            process = self.space.process_at(position)
            process.model.modes()
        except NO_SUCH_MODEL:
            return None
        return process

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

    def nudged(self, here: Candidate, free: Iterable[int]) -> tuple[Floats, list[Process]]:
        """A small step inwards along each free coordinate, and the process that it leads to."""
        steps, processes = [], []
        for index in free:
            inward = 1 if here.position[index] + NUDGE <= self.space.high[index] else -1
            for sign in (inward, -inward):
                step = sign * NUDGE * (np.arange(here.position.size) == index)
                if process := self.process_at(here.position + step):
                    steps.append(step)
                    processes.append(process)
                    break
        return np.reshape(steps, (len(steps), here.position.size)), processes

    def many(self, positions: Sequence[Floats]) -> list[Candidate | None]:
        return [self.at(position) for position in positions]

    def jacobian(self, here: Candidate, columns: Collection[int]) -> Floats:
        """Forward differences of the residuals, a row for each coordinate in `columns`."""
        rows, left = np.zeros((here.position.size, here.residuals.size)), list(columns)
        inward = np.where(here.position + DIFFERENCE <= self.space.high, DIFFERENCE, -DIFFERENCE)
        for steps in (inward, -inward):
            moved = self.many(list((here.position + np.diag(steps))[left]))
            for index, there in zip(left, moved, strict=True):
                if there:
                    rows[index] = (there.residuals - here.residuals) / steps[index]
            left = [index for index, there in zip(left, moved, strict=True) if not there]
        return rows

    def normal_equations(self, here: Candidate, columns: Collection[int]) -> tuple[Floats, Floats]:
        """Half the misfit's gradient, and half its curvature."""
        rows = self.jacobian(here, columns)
        return rows @ here.residuals, rows @ rows.T
