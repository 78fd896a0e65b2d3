"""Fitting an equation by its own likelihood."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ensofit.arrays import Floats
from ensofit.fitting.result import FitResult
from ensofit.fitting.search.equation import EquationProblem, finer_problem, search_equation
from ensofit.fitting.setup import Setup
from ensofit.fitting.uncertainty.alternatives import CHI_SQUARED_95, estimates_of, unresolved
from ensofit.fitting.uncertainty.calibration import Calibrator, Ellipsoid
from ensofit.fitting.uncertainty.ellipsoid import Reader, Stretch, along, far_edges, spread_at
from ensofit.fitting.uncertainty.solution import Solution
from ensofit.models.process import Process
from ensofit.preprocess.anomalies import Preprocessing

DRAWS = 48


def solve(
    setup: Setup, preprocessing: Preprocessing, starts: Sequence[Floats], seed: int | None
) -> Solution:
    problem, optimum = search_equation(cast(EquationProblem, setup.problem), setup.hints, starts)
    best, space = optimum.best, problem.space
    free, ellipsoid = spread_at(problem, best)
    calibrator = Calibrator(problem, best, free, preprocessing)
    ellipsoid = calibrator.corrected(ellipsoid)
    process = problem.process_at(ellipsoid.centre) or best.process
    estimates = estimates_of(problem, process) | space.fixed

    loose = [index for index in range(best.position.size) if index not in free]
    stretches = [each for index in loose for each in along(problem, best, index)]
    for other in optimum.others:
        separation = problem.objective.separation(best, other)
        offset = other.position - best.position
        is_apart = np.linalg.norm(np.linalg.lstsq(ellipsoid.root, offset)[0]) > 3
        stretches += (
            [Stretch(other, separation)] if separation < CHI_SQUARED_95 and is_apart else []
        )

    method, edges = None, []
    draws: tuple[Process, ...] = ()
    if seed is not None:
        ellipsoid = calibrator.calibrated(ellipsoid, seed)
        method = "simulation around the estimate" + " and profiles" * bool(loose)
        edges = list(far_edges(problem, best, ellipsoid))
        draws = scattered(problem, ellipsoid, DRAWS, seed)
    reader = Reader(problem, estimates, seed is not None)
    spans = reader.intervals(best, ellipsoid, stretches, edges)
    open_ends = unresolved(problem, estimates)
    for name, (open_low, open_high) in open_ends.items():
        spans[name] = (0.0 if open_low else spans[name][0], np.inf if open_high else spans[name][1])
    return Solution(problem, optimum, process, estimates, list(open_ends), spans, method, draws)


def scattered(
    problem: EquationProblem, ellipsoid: Ellipsoid, count: int, seed: int
) -> tuple[Process, ...]:
    positions = ellipsoid.draws(problem.space, np.random.default_rng([seed, 2]), count)
    return tuple(filter(None, map(problem.process_at, positions)))


def problem_of(result: FitResult) -> EquationProblem:
    """The filter's problem for a fitted equation, with the substeps that its values need."""
    problem = cast(EquationProblem, result.setup(method="filter").problem)
    while finer := finer_problem(problem, result.process):
        problem = finer
    return problem
