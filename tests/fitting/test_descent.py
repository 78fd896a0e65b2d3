"""The light minimiser, on costs whose optima are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import ensofit
from ensofit.fitting.estimate import set_up
from ensofit.fitting.objectives.base import Objective
from ensofit.fitting.search.descent import descend, descend_from_each
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.settings import Settings
from ensofit.loaders.members import read_members
from ensofit.records.preparation import Preparation


def problem_of(residuals, size, reach):
    objective = SimpleNamespace(residuals=lambda process: residuals(process.at))
    objective.many = lambda processes: Objective.many(objective, processes)
    model = SimpleNamespace(modes=lambda: None)
    space = SimpleNamespace(
        low=np.full(size, -reach),
        high=np.full(size, reach),
        process_at=lambda at: SimpleNamespace(at=at, model=model),
    )
    return Problem(objective, space)


@pytest.mark.parametrize("seed", range(5))
def test_a_bounded_linear_optimum_is_scipys(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(12, 5)), 6 * random.normal(size=12)
    problem = problem_of(lambda at: matrix @ at - target, 5, 1.0)
    found = descend(problem, problem.at(np.zeros(5)), 1e-12)
    expected = lsq_linear(matrix, target, (-1, 1), "bvls").x
    assert np.abs(expected).max() == pytest.approx(1)
    np.testing.assert_allclose(found.position, expected, atol=1e-4)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("held", [(), (0,)])
def test_a_start_that_rounding_has_put_beyond_a_bound(side, held):
    problem = problem_of(lambda at: at - [3 * side, 0.5], 2, 1.0)
    start = problem.at(np.array([side * np.nextafter(1, 2), 0]))
    assert descend(problem, start, 1e-12, held).position == pytest.approx([side, 0.5], abs=1e-5)


@pytest.mark.parametrize("apart", [2.0, 0.02])
def test_descents_to_one_optimum_are_merged_and_a_better_one_beside_it_is_kept(apart):
    def wells(at):
        x = 2 * at[0] / apart
        return np.array([x * x - 1, 0.1 * (x - 1), 0.1])

    problem = problem_of(wells, 1, 5.0)
    starts = [problem.at(np.array([x * apart / 2])) for x in (-1.5, -0.6, 0.5, -1.2, 1.8)]
    ends = descend_from_each(problem, starts, 1e-8)
    assert [2 * each.position[0] / apart for each in ends] == pytest.approx([-1, 1], abs=0.01)


@pytest.mark.parametrize("method", ["joint", "whittle", "mle"])
@pytest.mark.parametrize("members", [1, 2])
def test_a_batch_finds_each_models_modes_once_and_passes_over_those_without(method, members):
    calls = []

    class Picky(ensofit.RedNoise):
        def modes(self):
            calls.append(self.variance)
            if self.variance > 2:
                raise ensofit.NumericalError("no modes")
            return super().modes()

    paths = ensofit.simulate(ensofit.RedNoise(1, 1), 20, paths=members)
    record = Preparation().of(read_members(paths, members > 1, {"step": 1 / 12}))
    problem = set_up(record, Picky, Settings(method))[0]
    positions = [problem.space.position_of({"variance": each}) for each in (1, 3, 1.5)]
    calls.clear()
    first, second, third = problem.many(positions)
    assert len(calls) <= 3 * members and second is None
    for found in (first, third):
        np.testing.assert_allclose(found.residuals, problem.at(found.position).residuals, atol=1e-9)
