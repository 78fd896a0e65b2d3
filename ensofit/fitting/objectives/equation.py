"""The likelihood of an equation itself, by the filter."""

from collections.abc import Sequence

import numpy as np

from ensofit.arrays import Floats
from ensofit.filtering.equation import Filter
from ensofit.fitting.objectives.likelihood import OneStep
from ensofit.models.process import Process


class EquationLikelihood(OneStep):
    """The filter takes several processes in the time of one, so most methods take a list."""

    takes_amplitudes_for_random = False

    def __init__(self, filter: Filter) -> None:
        self.filter, self.observed = filter, filter.own
        super().__init__(filter.series, int(np.count_nonzero(~np.isnan(self.observed))))
        self.first_rows = np.nonzero(~np.isnan(self.observed))[1] == 0

    def predict(self, process: Process) -> tuple[Floats, Floats]:
        errors, variances = self.filter.innovations([process], self.observed)
        return errors[0], variances[0]

    def many(self, processes: Sequence[Process]) -> list[Floats | None]:
        """The residuals of each, or None where the filter broke down."""
        found: list[Floats | None] = []
        for errors, variances in zip(
            *self.filter.innovations(processes, self.observed), strict=True
        ):
            usable = variances.min() > 0 and np.mean(errors**2 / variances) < 50
            found.append(self.as_residuals(errors, variances) if usable else None)
        return found

    def scores(
        self, process: Process, nudged: Sequence[Process], observed: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """What each step to `nudged` adds to each value's log density, and Fisher's information."""
        observed = self.observed if observed is None else observed
        errors, variances = self.filter.innovations([process, *nudged], observed)
        spread = np.sqrt(variances[0])
        by_error, by_variance = (errors[1:] - errors[0]) / spread, variances[1:] / variances[0] - 1
        surprise = errors[0] / spread
        scores = by_variance * ((surprise**2 - 1) / 2) - by_error * surprise
        return scores, by_error @ by_error.T + by_variance @ by_variance.T / 2
