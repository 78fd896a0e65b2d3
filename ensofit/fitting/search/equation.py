"""The search for an equation's parameters, which takes several points at a time."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ensofit.arrays import Floats
from ensofit.dynamics.compiled import compiled
from ensofit.dynamics.paths import steady_state
from ensofit.errors import InputError
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.objectives.equation import EquationLikelihood
from ensofit.fitting.search.descent import descend, polish
from ensofit.fitting.search.optimum import FINE, ROUGH, Optimum, by_misfit, evaluated
from ensofit.fitting.search.problem import NO_SUCH_MODEL, Problem
from ensofit.models.axes import Hint
from ensofit.models.equation import Equation
from ensofit.models.process import Process

DESCENTS, MOST_SUBSTEPS, MOST_TAMINGS = 3, 128, 3
# A substep times the equation's fastest rate. Beyond this the filter's outer points are unstable.
STIFFEST = 1.6
# In -log L.
ACCURACY = 0.02


@dataclass(frozen=True)
class EquationProblem(Problem):
    objective: EquationLikelihood

    def process_at(self, position: Floats) -> Process | None:
        try:
            process = self.space.process_at(position)
        except NO_SUCH_MODEL:
            return None
        return process.with_model(process.model.during(self.objective.series))

    def at(self, position: Floats) -> Candidate | None:
        return self.many([position])[0]

    def many(self, positions: Sequence[Floats]) -> list[Candidate | None]:
        processes = {
            at: found for at, each in enumerate(positions) if (found := self.process_at(each))
        }
        candidates: list[Candidate | None] = [None] * len(positions)
        with np.errstate(all="ignore"):
            outcomes = self.objective.many(list(processes.values())) if processes else []
        for (at, process), residuals in zip(processes.items(), outcomes, strict=True):
            if residuals is not None and math.isfinite(misfit := float(residuals @ residuals)):
                candidates[at] = Candidate(positions[at], process, residuals, misfit)
        return candidates

    def scores(self, here: Candidate, columns: Collection[int]) -> tuple[Floats, Floats]:
        """The derivatives of each value's log density, in columns, and the information."""
        steps, nudged = self.nudged(here, columns)
        with np.errstate(all="ignore"):
            scores, information = map(np.nan_to_num, self.objective.scores(here.process, nudged))
        per_unit = np.linalg.pinv(steps)
        return per_unit @ scores, per_unit @ information @ per_unit.T

    def normal_equations(self, here: Candidate, columns: Collection[int]) -> tuple[Floats, Floats]:
        """By Fisher's scoring, which knows the curvature of the variances too."""
        scores, information = self.scores(here, columns)
        scale = here.misfit / scores.shape[1]
        return -scale * scores.sum(axis=1), scale * information

    def with_substeps(self, substeps: int) -> "EquationProblem":
        return replace(self, objective=self.objective.with_substeps(substeps))


def search_equation(
    problem: EquationProblem, hints: Sequence[Hint], extra: Iterable[Floats] = ()
) -> tuple[EquationProblem, Optimum]:
    """The optimum, and the problem with as many substeps as that turns out to need."""
    space, given = problem.space, list(extra)
    positions = [position for hint in hints for position in space.starts(hint)]
    compiled(
        cast(Equation, space.process_at([*positions, *given][0]).model)
    )  # or say why it cannot be
    while not (starts := [*evaluated(problem, given), *_apart(evaluated(problem, positions))]):
        if problem.objective.filter.substeps >= MOST_SUBSTEPS:
            raise InputError(
                f"The filter breaks down for {space.kind.name} at every starting point: its paths "
                "blow up, or it cannot come near the record. Check its drift, and any fixed "
                "values or bounds."
            )
        problem = problem.with_substeps(4 * problem.objective.filter.substeps)
    found = [descend(problem, each, ROUGH) for each in starts]
    best = min(found, key=by_misfit)
    tamed, best = _tamed(problem, best)
    problem, found = tamed, found * (tamed is problem)
    while (finer := finer_problem(problem, best.process)) and (there := finer.at(best.position)):
        problem, best, found = finer, descend(finer, there, ROUGH), []
    final, converged = polish(problem, descend(problem, best, FINE))
    # Along a flat valley, even the last steps can be long.
    tamed, best = _tamed(problem, final, best)
    if tamed is not problem:
        return tamed, Optimum(*polish(tamed, descend(tamed, best, FINE)), (), ())
    return problem, Optimum(final, converged, (), tuple(found))


def refit_equation(problem: EquationProblem, start: Candidate) -> tuple[EquationProblem, Candidate]:
    """From an optimum for nearly the same record, whose substeps the problem has."""
    return _tamed(problem, descend(problem, start, ROUGH / 10), start)


def _apart(starts: list[Candidate]) -> list[Candidate]:
    """The best starts, leaving out any that lies beside a better one."""
    chosen: list[Candidate] = []
    for start in starts:
        if all(np.abs(start.position - other.position).max(initial=0) > 0.6 for other in chosen):
            chosen.append(start)
    return chosen[:DESCENTS]


def _tamed(
    problem: EquationProblem, best: Candidate, *earlier: Candidate
) -> tuple[EquationProblem, Candidate]:
    """A likelihood sees only the record's range, and may choose an equation that leaves it."""
    unbounded = problem.space.axes.keys() - problem.space.bounds
    for _ in range(MOST_TAMINGS):
        equation, space = cast(Equation, best.process.model), problem.space
        safer = equation.safer_bounds()
        if not safer or safer.keys() - unbounded or not equation.runs_away():
            break
        limited = replace(problem, space=space.with_bounds(safer))
        values = (space.values_at(each.position) for each in (best, *earlier))
        if not (starts := evaluated(limited, [*map(limited.space.position_of, values)])):
            break
        problem, best = limited, descend(limited, starts[0], ROUGH)
    return problem, best


def finer_problem(problem: EquationProblem, process: Process) -> EquationProblem | None:
    """The problem with twice the substeps, if those that it has are too long for `process`.

    Each substep makes the state Gaussian again, so for a strongly bent equation more of them are
    no better. Only the error of the integration, which falls sixteenfold, is a reason to add any.
    """
    filter = problem.objective.filter
    if filter.substeps >= MOST_SUBSTEPS:
        return None
    equation, finer = cast(Equation, process.model), problem.with_substeps(2 * filter.substeps)
    if (
        steady_state(equation, equation.epoch).rate * filter.series.step
        > STIFFEST * filter.substeps
    ):
        return finer

    def cost(factor: int) -> float:
        other = replace(filter, substeps=factor * filter.substeps)
        with np.errstate(all="ignore"):
            return -other.innovations([process], problem.objective.observed).densities.sum()

    once, twice = cost(1), cost(2)
    if abs(twice - once) < ACCURACY:
        return None
    return None if abs(cost(4) - twice) > abs(twice - once) / 4 else finer
