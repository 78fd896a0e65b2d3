"""Objectives that compare a curve of the record with the model's, and so take many at once."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ensofit.arrays import Floats
from ensofit.fitting.objectives.base import Objective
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
        size, found = max(BATCH_VALUES // len(self.series), 1), list[Floats | None]()
        for first in range(0, len(processes), size):
            batch = processes[first : first + size]
            modes = ModeSums.stacked([each.model.modes() for each in batch])
            found += [*self.residuals_of(modes, np.array([[e.noise_variance] for e in batch]))]
        return found
