"""`estimate` and `refit`: the best parameters of a model, by a global and by a local search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ensofit.errors import Notice, Sentence, listed
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.result import FitResult
from ensofit.fitting.search.hints import finely_sampled, starting_hints, within_bounds
from ensofit.fitting.search.optimum import (
    Optimum,
    global_optimum,
    least_extreme,
    local_optimum,
    polished,
)
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.settings import Settings
from ensofit.fitting.setup import problem_for
from ensofit.models.axes import Hint
from ensofit.models.base import Model
from ensofit.models.process import Process
from ensofit.preprocess.prepared import Prepared

# Values by name, of which any may be missing.
Values = Mapping[str, float]
# The filter is dear, and so few members show in which valley a pool's optimum lies.
SEARCHED_MEMBERS = 3


@dataclass(frozen=True)
class Estimate:
    """A model at its optimum on a record. `settings` are those that were really used."""

    record: Prepared
    settings: Settings
    optimum: Optimum
    notices: tuple[Notice, ...] = ()

    @property
    def problem(self) -> Problem:
        return self.optimum.problem

    @property
    def best(self) -> Candidate:
        return self.optimum.best

    @property
    def process(self) -> Process:
        return self.best.process

    @property
    def kind(self) -> type[Model]:
        return self.problem.space.kind

    @property
    def values(self) -> dict[str, float]:
        """The parameters and the search's coordinates, as a start for another search."""
        return self.process.model.parameters() | self.problem.space.values_at(self.best.position)

    @property
    def cost(self) -> float:
        return self.problem.objective.cost(self.best.misfit)

    @property
    def parameter_count(self) -> int:
        return self.best.position.size + self.settings.is_change_fitted

    @property
    def aic(self) -> float:
        return 2 * (self.cost + self.parameter_count)

    def refit(
        self, record: Prepared | None = None, *, thorough: bool = False, **changes: Any
    ) -> "Estimate":
        """From this optimum, on nearly the same record or with `changes` to the settings."""
        given = record or self.record, self.kind, replace(self.settings, **changes)
        return refit(*given, [self.values], self.problem, thorough)


def estimate(
    record: Prepared, kind: type[Model], settings: Settings, starts: Sequence[Values] = ()
) -> Estimate:
    """The global optimum, from the record's own time scales and from any further `starts`."""
    problem, settings, hints, notices = set_up(record, kind, settings)
    hints += within_bounds(problem.space)
    extra = [problem.space.position_of(each) for each in starts]
    if settings.filters(kind) and len(record.members) > SEARCHED_MEMBERS:
        few = estimate(
            record.with_members(record.members[:SEARCHED_MEMBERS]), kind, settings, starts
        )
        optimum = polished(local_optimum(problem.resolved_like(few.problem), [few.values]))
    else:
        optimum = least_extreme(global_optimum(problem, hints, extra))
    if added := sorted(optimum.problem.space.bounds.keys() - problem.space.bounds):
        message = Sentence(
            lambda name: (
                "At the best fit the equation's paths run away or never settle, so "
                f"{listed(map(name, added))} was kept from going so low. Bound or fix it yourself "
                "to lift the limit."
            )
        )
        notices.append(Notice("paths-escape", message))
    return Estimate(record, settings, optimum, tuple(notices))


def refit(
    record: Prepared,
    kind: type[Model],
    settings: Settings,
    starts: Sequence[Values | Hint],
    like: Problem | None = None,
    thorough: bool = False,
) -> Estimate:
    """The best of the optima nearest to `starts`, and if it is `thorough` of the usual ones too.

    The search has the scales and the resolution of a problem that it is `like`, so that their
    costs compare. Without one, the first start must be a `Hint`.
    """
    hint = like.space.hint if like else next(each for each in starts if isinstance(each, Hint))
    problem, notices = problem_for(record, kind, settings, hint)
    problem = problem.resolved_like(like) if like else problem
    optimum = local_optimum(problem, starts)
    if thorough:
        optimum = global_optimum(problem, [hint], [optimum.best.position])
    return Estimate(record, settings, optimum, tuple(notices))


def restored(result: FitResult) -> Estimate:
    """The problem that a result solves, at its estimates. Those may be corrected for a bias."""
    problem = set_up(result.prepared, type(result.model), result.settings)[0]
    problem = problem.resolved_for(result.process)
    best = problem.candidate(problem.space.position_of(result.estimates), result.process)
    return Estimate(result.prepared, result.settings, Optimum(problem, best, result.converged))


def set_up(
    record: Prepared, kind: type[Model], settings: Settings
) -> tuple[Problem, Settings, list[Hint], list[Notice]]:
    """All that comes before a global search, which refuses any option that cannot be used."""
    settings, notices = settings.checked(record.anomalies)
    main, hints, settings = starting_hints(record, settings)
    notices += [] if settings.band else finely_sampled(record, main)
    problem, remarks = problem_for(record, kind, settings, hints[0])
    return problem, settings, hints, notices + remarks
