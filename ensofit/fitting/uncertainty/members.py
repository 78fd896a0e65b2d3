"""The spread of a pooled fit, from the scatter between its members.

That holds where the model is wrong. A method's bias does not shrink as members are added, though
its error does, so the bias is measured on simulated members and taken off.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from ensofit.arrays import Floats
from ensofit.errors import InputError
from ensofit.filtering.equation import is_nonlinear
from ensofit.fitting.estimate import Estimate
from ensofit.fitting.objectives.base import Z_95, solve_scores
from ensofit.fitting.objectives.equation import EquationLikelihood
from ensofit.fitting.uncertainty.distribution import Uncertainty, columns_of_root
from ensofit.fitting.uncertainty.indirect import LEAST_SLOPE, MOST_ROUNDS, SEED
from ensofit.fitting.uncertainty.sandwich import generator
from ensofit.models.process import Process
from ensofit.simulation.records import anomalies_like

# With fewer, Student's t would widen an interval by over 40%. Members that are alike then take
# the spread of simulated ones.
FEWEST_FOR_SCATTER = 5
# Simulated records for each member, and the least in all. Their seed is fixed, so their error is
# the same in every fit, and acts as a bias. These keep it to a quarter of a standard error.
RECORDS_EACH, FEWEST_RECORDS = 16, 96
# In one member's standard errors. The fewest records on each side then give a slope to 0.05.
SLOPE_REACH = 1.5


def between_members(spread: Uncertainty, pilot: Estimate | None) -> Uncertainty:
    """The estimate without its bias, and its errors. Neither depends on the user's seed."""
    found, record = spread.found, spread.found.record
    steps, nudged = spread.problem.nudged(found.best.position, spread.free)
    if not nudged or len(nudged) < len(spread.free):
        return spread
    counts = np.array([each.anomalies.count for each in record.members])
    # The bias falls with a member's length, so that of the mean length stands for all.
    typical = int(np.abs(counts - counts.mean()).argmin())
    spread, errors = _corrected(spread, pilot, typical)
    single = np.atleast_2d(np.cov(errors.T))
    if counts.size < FEWEST_FOR_SCATTER and not record.members_differ:
        covariance, method = single * counts[typical] / counts.sum(), "simulated members"
    else:
        scatter = _scatter(found, nudged, counts / counts.sum())
        covariance, method = steps.T @ scatter @ steps, "the scatter between members"
    covariance = covariance + single / len(errors)
    if _is_approximate(found):
        inverse = _inverse_slope(spread, typical, columns_of_root(single, spread.free))
        covariance = inverse @ covariance @ inverse.T
    return replace(spread, root=columns_of_root(covariance, spread.free), method=method)


def _is_approximate(found: Estimate) -> bool:
    """Whether the filter's one Gaussian is too few for this equation."""
    objective = found.problem.objective
    return isinstance(objective, EquationLikelihood) and is_nonlinear(
        objective.filter, found.process
    )


def _inverse_slope(spread: Uncertainty, member: int, root: Floats) -> Floats:
    """How far the truth moves for a move of the optimum. `root` is that of one member's errors.

    An approximate likelihood follows the truth only in part, so the corrected estimate scatters
    more than the optimum does (Gouriéroux, Monfort and Renault 1993).
    """
    whiten, offsets, optima = np.linalg.pinv(root), [], []
    for move in SLOPE_REACH * np.vstack([root.T, -root.T]):
        position = spread.within(spread.position + move)
        with suppress(InputError):  # The paths run away there.
            if truth := spread.problem.process_at(position):
                errors = _errors(spread, member, spread.found.best.position, truth, FEWEST_RECORDS)
                offsets.append(whiten @ (position - spread.position))
                optima.append(whiten @ errors.mean(axis=0))
    moves, rises = (np.subtract(each, np.mean(each, axis=0)) for each in (offsets, optima))
    # A direction that a limit keeps from moving is taken to follow in full.
    identity = np.eye(root.shape[1])
    slope = identity + np.linalg.solve(moves.T @ moves + identity / 4, moves.T @ (rises - moves)).T
    left, sizes, right = np.linalg.svd(slope)
    return root @ right.T / np.maximum(sizes, LEAST_SLOPE) @ left.T @ whiten


def _corrected(
    spread: Uncertainty, pilot: Estimate | None, member: int
) -> tuple[Uncertainty, Floats]:
    """At the point whose records would have the real ones' optimum, and those records' errors."""
    found, truth = spread.found, spread.found.process
    anchor, count = found.best.position, RECORDS_EACH * len(found.record.members)
    if not isinstance(spread.problem.objective, EquationLikelihood):
        truth = generator(found.record, (pilot or found).process)
        anchor = spread.problem.space.position_of(pilot.values) if pilot else anchor
    for _ in range(MOST_ROUNDS if _is_approximate(found) else 1):
        errors = _errors(spread, member, anchor, truth, max(count, FEWEST_RECORDS))
        position = spread.within(spread.position - errors.mean(axis=0))
        if not (process := spread.problem.process_at(position)):
            break
        moved = np.linalg.lstsq(spread.root, position - spread.position)[0]
        spread, truth = replace(spread, position=position, centre=position), process
        if np.linalg.norm(moved) < 1:
            break
    return spread, errors


def _scatter(found: Estimate, nudged: list[Process], shares: Floats) -> Floats:
    """A cluster-robust covariance in steps to `nudged`, widened from the normal to Student's t."""
    parts = found.problem.objective.parts
    each = [part.scoring(found.process, nudged, part.series.values[None]) for part in parts]
    information, scores = sum(own for own, _ in each), np.vstack([own for _, own in each])
    moves = solve_scores(np.asarray(information), scores - np.outer(shares, scores.sum(axis=0)))
    moves /= np.sqrt(1 - shares)[:, None]
    freedom = max(1 / float(shares @ shares) - 1, 1)
    return moves.T @ moves * (stdtrit(freedom, 0.975) / Z_95) ** 2


def _errors(spread: Uncertainty, member: int, anchor: Floats, truth: Process, count: int) -> Floats:
    """How far from `anchor` the optima of records from `truth` lie, by one scoring step."""
    problem, members = spread.problem, spread.found.record.members
    process = problem.process_at(anchor) or spread.found.process
    steps, nudged = problem.nudged(anchor, spread.free)
    part, record = problem.objective.parts[member], members[member]
    chunks = anomalies_like(record.anomalies, truth, record.preprocessing, count, SEED)
    return (
        np.vstack([solve_scores(*part.scoring(process, nudged, each)) for each in chunks]) @ steps
    )
