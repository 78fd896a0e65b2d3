"""Objectives that compare a curve of the record with the model's, and so take many at once."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ensofit.arrays import Floats
from ensofit.fitting.objectives.base import NO_SUCH_MODEL, Objective
from ensofit.models.mode_sums import ModeSums
from ensofit.models.process import Process

# A batch holds at most this many values. A larger one would leave the processor's cache.
BATCH_VALUES = 2**15


class CurveObjective(Objective):
    @abstractmethod
    def residuals_of(self, modes: ModeSums, noise_variance: float | Floats) -> Floats:
        """With a row for each sum of modes, if there are many."""

    def residuals(self, process: Process) -> Floats:
        return self.residuals_of(process.model.modes(), process.noise_variance)

    def many(self, processes: Sequence[Process]) -> list[Floats | None]:
        size = max(BATCH_VALUES // len(self.series), 1)
        usable = [(at, modes) for at, each in enumerate(processes) if (modes := modes_of(each))]
        found: list[Floats | None] = [None] * len(processes)
        for first in range(0, len(usable), size):
            rows, modes_each = zip(*usable[first : first + size], strict=True)
            noises = np.array([[processes[at].noise_variance] for at in rows])
            batch = self.residuals_of(ModeSums.stacked(modes_each), noises)
            for at, residuals in zip(rows, batch, strict=True):
                found[at] = residuals
        return found


def modes_of(process: Process) -> ModeSums | None:
    try:
        return process.model.modes()
    except NO_SUCH_MODEL:
        return None
