"""The cost of several records that share one process. Their log-likelihoods add."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ensofit.arrays import Floats
from ensofit.fitting.objectives.base import Candidate, Objective
from ensofit.fitting.objectives.likelihood import OneStep
from ensofit.models.process import Process


class PooledCurves(Objective):
    """Of least squares or Whittle's likelihood, whose misfits add."""

    def __init__(self, parts: Sequence[Objective]) -> None:
        self._parts, self._lead, self.series = parts, parts[0], parts[0].series
        self.takes_amplitudes_for_random = self._lead.takes_amplitudes_for_random

    @property
    def parts(self) -> Sequence[Objective]:
        return self._parts

    def residuals(self, process: Process) -> Floats:
        return self._joined([part.residuals(process) for part in self._parts])

    def many(self, processes: Sequence[Process]) -> list[Floats | None]:
        found: list[Floats | None] = []
        for each in zip(*(part.many(processes) for part in self._parts), strict=True):
            # A model without modes has no residuals for any member.
            found.append(None if each[0] is None else self._joined(cast(Sequence[Floats], each)))
        return found

    def _joined(self, residuals: Sequence[Floats]) -> Floats:
        self._lead_size = residuals[0].size
        return np.concatenate(residuals)

    def cost(self, misfit: float) -> float:
        return self._lead.cost(misfit) + sum(part.cost(0) for part in self._parts[1:])

    def separation(self, best: Candidate, other: Candidate) -> float:
        """The whole rise in misfit, over the dispersion that all parts share with the first."""
        first = (
            replace(each, residuals=each.residuals[: self._lead_size]) for each in (best, other)
        )
        return self._lead.separation(*first)

    def is_level(self, best: Candidate, other: Candidate) -> bool:
        return self._lead.is_level(best, other)


class PooledOneStep(OneStep):
    """The one-step errors of each record, end to end. `first_rows` are the first record's."""

    def __init__(self, parts: Sequence[OneStep]) -> None:
        super().__init__(parts[0].series, sum(part.count for part in parts))
        self._parts, self.first_rows = parts, slice(parts[0].count)
        self.takes_amplitudes_for_random = parts[0].takes_amplitudes_for_random

    @property
    def parts(self) -> Sequence[OneStep]:
        return self._parts

    def predict(self, process: Process) -> tuple[Floats, Floats]:
        errors, variances = zip(*(part.predict(process) for part in self._parts), strict=True)
        return np.concatenate(errors), np.concatenate(variances)
