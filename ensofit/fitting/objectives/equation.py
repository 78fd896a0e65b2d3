"""The likelihood of an equation itself, by the filter."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple, Self, TypeVar

import numpy as np

from ensofit.arrays import Floats
from ensofit.filtering.equation import Filter, Innovations
from ensofit.fitting.objectives.likelihood import OneStep
from ensofit.models.process import Process
from ensofit.threads import side_by_side

Outcome = TypeVar("Outcome")


class Scores(NamedTuple):
    """What a step in each coordinate adds to each value's log density, (coordinates, values).

    `by_error` and `by_variance` are its effects on the standardised prediction and on the
    logarithm of its variance.
    """

    values: Floats
    by_error: Floats
    by_variance: Floats

    @classmethod
    def of(cls, innovations: Innovations) -> Self:
        """From the innovations of a process, followed by those of its neighbours."""
        errors, variances = innovations
        spread = np.sqrt(variances[0])
        by_error, by_variance = (errors[1:] - errors[0]) / spread, variances[1:] / variances[0] - 1
        surprise = errors[0] / spread
        values = by_variance * ((surprise**2 - 1) / 2) - by_error * surprise
        return cls(values, by_error, by_variance)

    def totals(self, rows: slice = slice(None)) -> tuple[Floats, Floats]:
        """The score of these values, and their Fisher information."""
        values, by_error, by_variance = (each[:, rows] for each in self)
        return values.sum(axis=1), by_error @ by_error.T + by_variance @ by_variance.T / 2


class EquationLikelihood(OneStep):
    """Of one record, or of a pool with a filter for each. `filter` is then the first one's.

    The filter takes several processes in the time of one, so most methods take a list.
    """

    takes_amplitudes_for_random = False

    def __init__(self, *filters: Filter) -> None:
        self.filters, self.filter, self.observed = filters, filters[0], filters[0].own
        columns = [np.nonzero(~np.isnan(each.own))[1] for each in filters]
        super().__init__(self.filter.series, sum(each.size for each in columns))
        self.first_rows = np.flatnonzero(columns[0] == 0)

    @property
    def parts(self) -> Sequence["EquationLikelihood"]:
        return [EquationLikelihood(each) for each in self.filters]

    def with_substeps(self, substeps: int) -> "EquationLikelihood":
        return EquationLikelihood(*(replace(each, substeps=substeps) for each in self.filters))

    def predict(self, process: Process) -> tuple[Floats, Floats]:
        errors, variances = self._innovations([process])
        return errors[0], variances[0]

    def many(self, processes: Sequence[Process]) -> list[Floats | None]:
        """The residuals of each, or None where the filter broke down."""
        outcomes: list[Floats | None] = []
        for errors, variances in zip(*self._innovations(processes), strict=True):
            usable = variances.min() > 0 and np.mean(errors**2 / variances) < 50
            outcomes.append(self.as_residuals(errors, variances) if usable else None)
        return outcomes

    def reduced_scores(
        self, process: Process, nudged: Sequence[Process], reduce: Callable[[Scores], Outcome]
    ) -> list[Outcome]:
        """For each record. A large pool's scores are never all held at once."""

        def of(filter: Filter) -> Outcome:
            with np.errstate(all="ignore"):
                return reduce(Scores.of(filter.innovations([process, *nudged], filter.own)))

        return side_by_side(of, self.filters)

    def scoring(
        self, process: Process, nudged: Sequence[Process], records: Sequence[Floats]
    ) -> tuple[Floats, Floats]:
        """The scores are NaN for a record on which the filter breaks down."""

        def of(variables: tuple[Floats, ...]) -> tuple[Floats, Floats]:
            observed = self.filter.observed(*variables)
            with np.errstate(all="ignore"):
                return Scores.of(self.filter.innovations([process, *nudged], observed)).totals()

        totals = self.filter.mapped(of, [*zip(*records, strict=True)])
        scores, information = map(np.array, zip(*totals, strict=True))
        return np.nan_to_num(information).mean(axis=0), scores

    def cluster_scoring(
        self, process: Process, nudged: Sequence[Process], blocks: int
    ) -> tuple[Floats, Floats]:
        def totals(scores: Scores) -> list[tuple[Floats, Floats]]:
            edges = np.linspace(0, scores.values.shape[1], blocks + 1).round().astype(int)
            return [scores.totals(slice(*ends)) for ends in pairwise(edges)]

        clusters = chain.from_iterable(self.reduced_scores(process, nudged, totals))
        scores, information = map(np.nan_to_num, zip(*clusters, strict=True))
        return information, scores

    def _innovations(self, processes: Sequence[Process]) -> Innovations:
        parts = side_by_side(lambda each: each.innovations(processes, each.own), self.filters)
        if len(parts) == 1:
            return parts[0]
        return Innovations(*map(np.hstack, zip(*parts, strict=True)))
