"""`estimate`, `refit` and `select`: the best parameters of a model, and the best of several."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ensofit.errors import Notice, Sentence, listed
from ensofit.filtering.linear import rounding_of
from ensofit.fitting.objectives.base import Candidate, Objective
from ensofit.fitting.objectives.least_squares import LeastSquares
from ensofit.fitting.objectives.likelihood import Gaussian, PooledCurves, PooledOneStep, Whittle
from ensofit.fitting.result import FitResult
from ensofit.fitting.search.guesses import (
    bounds_from_amplitudes,
    finely_sampled,
    initial_guesses,
    within_bounds,
)
from ensofit.fitting.search.optimum import (
    Optimum,
    global_optimum,
    least_extreme,
    local_optimum,
    polished,
)
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.search.space import Space, noise_axis, offset_axis
from ensofit.fitting.settings import Settings, require_equation
from ensofit.models.axes import CORE, Axis, Bounds, InitialGuess
from ensofit.models.base import Model
from ensofit.models.process import EARLY_NOISE, NOISE, SECOND_NOISE, SECOND_OFFSET, Process
from ensofit.records.records import Records
from ensofit.threads import Progress

# Values by name, of which any may be missing.
Values = Mapping[str, float]
# The filter is dear, and so few members show in which valley a pool's optimum lies.
SEARCHED_MEMBERS = 3
# By the usual rule, models whose AIC is within this of the best have about equal support.
AIC_TIE = 2.0


@dataclass(frozen=True)
class Estimate:
    """A model at its optimum on a record. `settings` are those that were really used."""

    record: Records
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
        self, record: Records | None = None, *, thorough: bool = False, **changes: Any
    ) -> "Estimate":
        """From this optimum, on nearly the same record or with `changes` to the settings."""
        given = record or self.record, self.kind, replace(self.settings, **changes)
        return refit(*given, [self.values], self.problem, thorough)


def estimate(
    record: Records, kind: type[Model], settings: Settings, starts: Sequence[Values] = ()
) -> Estimate:
    """The global optimum, from the record's own time scales and from any further `starts`."""
    problem, settings, guesses, notices = set_up(record, kind, settings)
    guesses += within_bounds(problem.space)
    extra = [problem.space.position_of(each) for each in starts]
    if settings.filters(kind) and len(record.members) > SEARCHED_MEMBERS:
        few = estimate(record.longest(SEARCHED_MEMBERS), kind, settings, starts)
        optimum = polished(local_optimum(problem.resolved_like(few.problem), [few.values]))
    else:
        optimum = least_extreme(global_optimum(problem, guesses, extra))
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
    record: Records,
    kind: type[Model],
    settings: Settings,
    starts: Sequence[Values | InitialGuess],
    like: Problem | None = None,
    thorough: bool = False,
) -> Estimate:
    """The best of the optima nearest to `starts`, and if it is `thorough` of the usual ones too.

    The search has the scales and the resolution of a problem that it is `like`, so that their
    costs compare. Without one, the first start must be an `InitialGuess`.
    """
    guess = (
        like.space.guess
        if like
        else next(each for each in starts if isinstance(each, InitialGuess))
    )
    problem, notices = problem_for(record, kind, settings, guess)
    problem = problem.resolved_like(like) if like else problem
    optimum = local_optimum(problem, starts)
    if thorough:
        optimum = global_optimum(problem, [guess], [optimum.best.position])
    return Estimate(record, settings, optimum, tuple(notices))


def restored(result: FitResult) -> Estimate:
    """The problem that a result solves, at its estimates. Those may be corrected for a bias."""
    problem = set_up(result.prepared, type(result.model), result.settings)[0]
    problem = problem.resolved_for(result.process)
    best = problem.candidate(problem.space.position_of(result.estimates), result.process)
    return Estimate(result.prepared, result.settings, Optimum(problem, best, result.converged))


def set_up(
    record: Records, kind: type[Model], settings: Settings
) -> tuple[Problem, Settings, list[InitialGuess], list[Notice]]:
    """All that comes before a global search, which refuses any option that cannot be used."""
    if record.second:
        require_equation(kind, settings)
    settings, notices = settings.checked(record.anomalies)
    main, guesses, settings = initial_guesses(record, settings)
    notices += [] if settings.band else finely_sampled(record, main)
    problem, remarks = problem_for(record, kind, settings, guesses[0])
    return problem, settings, guesses, notices + remarks


@dataclass(frozen=True)
class Setup:
    """What the deprecated `FitResult.setup` returns. `main` is the mode that matches best."""

    problem: Problem
    main: InitialGuess
    hints: list[InitialGuess]
    settings: Settings
    notices: list[Notice]


def problem_for(
    record: Records, kind: type[Model], settings: Settings, guess: InitialGuess
) -> tuple[Problem, list[Notice]]:
    """`guess` gives the search its scales."""
    implied: Bounds = {}
    notices: list[Notice] = []
    if settings.method == "joint" and {*settings.fix, *settings.bounds} <= set(CORE):
        implied, notices = bounds_from_amplitudes(record, kind, guess)
    axes_for = kind.filter_axes if settings.filters(kind) else kind.search_axes
    given = settings.fix, {**settings.bounds, **implied}, _measuring(record, settings)
    space = Space(kind, guess, *given, axes_for, settings.noise_change)
    if not settings.filters(kind):
        return Problem(_objective(record, settings), space), notices
    from ensofit.fitting.search.equation import EquationProblem  # It brings in numba.

    return EquationProblem.on(record, space), notices


def _measuring(record: Records, settings: Settings) -> dict[str, Axis]:
    second = record.second
    axes = {SECOND_OFFSET: offset_axis(second.anomalies)} if second else {}
    if not settings.measurement_noise or settings.is_least_squares:
        return axes
    noises = {NOISE: noise_axis(record.anomalies)}
    noises |= {} if settings.noise_change is None else {EARLY_NOISE: noises[NOISE]}
    return noises | ({SECOND_NOISE: noise_axis(second.anomalies)} if second else {}) | axes


def _objective(record: Records, settings: Settings) -> Objective:
    lead, *others = record.all_anomalies
    method, band, parts = settings.method, settings.band, list[Objective]()
    if settings.is_least_squares:
        max_lag = settings.max_lag or 0.0
        parts.append(first := LeastSquares(lead, method, max_lag, band))
        parts += [
            LeastSquares(s, method, min(max_lag, s.duration / 2), band, first) for s in others
        ]
    elif method == "whittle":
        parts += [
            Whittle(each.anomalies, band, each.preprocessing.annual_cycle)
            for each in record.members
        ]
    else:
        exact = [Gaussian(each, rounding_of(each)) for each in (lead, *others)]
        return PooledOneStep(exact) if others else exact[0]
    return PooledCurves(parts) if others else parts[0]


@dataclass(frozen=True)
class Selection:
    """`ranked` has the chosen model first, and `failures` what each of the others raised."""

    ranked: tuple[Estimate, ...]
    failures: dict[str, Exception]


def select(
    record: Records,
    kinds: Sequence[type[Model]],
    settings: Settings,
    progress: Progress | None = None,
) -> Selection:
    """Each model also starts from those before it that it nests, so it cannot fit worse.

    With the method "mle", each has its own likelihood, which for an equation is the filter's.
    """
    estimates: list[Estimate] = []
    failures = {}
    for done, kind in enumerate(kinds, 1):
        own = replace(settings, method=kind.likelihood) if settings.method == "mle" else settings
        try:
            points = ((kind.embed(each.process.model), each.process) for each in estimates)
            starts = [point | nested.measuring() for point, nested in points if point]
            estimates.append(estimate(record, kind, own, starts))
        except Exception as error:  # A user's model can raise anything.
            failures[kind.name] = error
        if progress:
            progress(done / len(kinds))
    return Selection(ranked(estimates), failures)


def ranked(estimates: Iterable[Estimate]) -> tuple[Estimate, ...]:
    """By AIC, except that the first must lead any model that it nests by `AIC_TIE`.

    By AIC alone, one record in seven would be given to a model with a needless parameter.
    """
    order = sorted(estimates, key=lambda each: round(each.aic, 3))
    for each in order[1:]:
        if each.aic - order[0].aic < AIC_TIE and order[0].kind.embed(each.process.model):
            return each, *(other for other in order if other is not each)
    return tuple(order)
