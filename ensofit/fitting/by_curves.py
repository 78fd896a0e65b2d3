"""Fitting a model by its second moments."""

from collections.abc import Sequence
from dataclasses import replace

from ensofit.arrays import Floats
from ensofit.fitting.search.optimum import least_extreme, search
from ensofit.fitting.setup import LEAST_SQUARES, Setup
from ensofit.fitting.uncertainty.alternatives import (
    as_alternative,
    distant_alternatives,
    estimates_of,
    undetermined,
    unresolved,
)
from ensofit.fitting.uncertainty.pilot import find_pilot
from ensofit.fitting.uncertainty.solution import Solution
from ensofit.preprocess.anomalies import Preprocessing


def solve(
    setup: Setup, preprocessing: Preprocessing, starts: Sequence[Floats], seed: int | None
) -> Solution:
    problem, space = setup.problem, setup.problem.space
    optimum = least_extreme(problem, search(problem, setup.hints, starts))
    best = optimum.best
    estimates = estimates_of(problem, best.process) | space.fixed
    alternatives = distant_alternatives(problem, optimum)
    ends = [as_alternative(problem, best, end) for end in optimum.ridge_ends]
    unknown = undetermined(estimates, alternatives + ends) + list(unresolved(problem, estimates))
    pilot = None
    if setup.settings.method in LEAST_SQUARES and space.axes:
        pilot = find_pilot(problem, best, preprocessing, setup.settings.band)
    points = {name: (value, value) for name, value in estimates.items()}
    solution = Solution(problem, optimum, best.process, estimates, unknown, points, pilot=pilot)
    if seed is None:
        return solution

    # Imported here because it brings in numba, which a fit without intervals can do without.
    from ensofit.fitting.uncertainty.intervals import find_intervals

    found = find_intervals(problem, best, pilot, alternatives, preprocessing, seed)
    return replace(solution, spans=found.ends, interval_method=found.method, draws=found.draws)
