"""The spread of a pooled fit, from the scatter between its members.

That holds where the model is wrong. A method's bias does not shrink as members are added, though
its error does, so the bias is measured on simulated members and taken off.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from ensofit.arrays import Floats
from ensofit.filtering.nonlinearity import is_nonlinear
from ensofit.fitting.estimating import Estimate
from ensofit.fitting.objectives.base import Z_95, solve_scores
from ensofit.fitting.objectives.equation import EquationLikelihood
from ensofit.fitting.uncertainty.distribution import Uncertainty, columns_of_root
from ensofit.fitting.uncertainty.indirect import MOST_ROUNDS, SEED
from ensofit.fitting.uncertainty.sandwich import generator
from ensofit.models.process import Process
from ensofit.simulation.records import anomalies_like

# With fewer, Student's t would widen an interval by over 40%. Members that are alike then take
# the spread of simulated ones.
FEWEST_FOR_SCATTER = 5
# Simulated records for each member, and the least in all. Their seed is fixed, so their error is
# the same in every fit, and acts as a bias. These keep it to a quarter of a standard error.
RECORDS_EACH, FEWEST_RECORDS = 16, 96


def between_members(spread: Uncertainty, pilot: Estimate | None) -> Uncertainty:
    """The estimate without its bias, and its errors. Neither depends on the user's seed."""
    found, record = spread.found, spread.found.record
    steps, nudged = spread.problem.nudged(found.best, spread.free)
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
    root = columns_of_root(covariance + single / len(errors), spread.free)
    return replace(spread, root=root, method=method)


def _corrected(
    spread: Uncertainty, pilot: Estimate | None, member: int
) -> tuple[Uncertainty, Floats]:
    """At the point whose records would have the real ones' optimum, and those records' errors."""
    found, objective = spread.found, spread.problem.objective
    anchor, rounds = found.best.position, 1
    if isinstance(objective, EquationLikelihood):
        truth, rounds = (
            found.process,
            MOST_ROUNDS if is_nonlinear(objective.filter, found.process) else 1,
        )
    else:
        truth = generator(found.record.members[member].anomalies, (pilot or found).process)
        anchor = spread.problem.space.position_of(pilot.values) if pilot else anchor
    for _ in range(rounds):
        errors = _errors(spread, member, anchor, truth)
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


def _errors(spread: Uncertainty, member: int, anchor: Floats, truth: Process) -> Floats:
    """How far from `anchor` the optima of records from `truth` lie, by one scoring step."""
    problem, members = spread.problem, spread.found.record.members
    process = problem.process_at(anchor) or spread.found.process
    steps, nudged = problem.nudged(replace(spread.found.best, position=anchor), spread.free)
    part, record = problem.objective.parts[member], members[member]
    count = max(RECORDS_EACH * len(members), FEWEST_RECORDS)
    chunks = anomalies_like(record.anomalies, truth, record.steps, count, SEED)
    return (
        np.vstack([solve_scores(*part.scoring(process, nudged, each)) for each in chunks]) @ steps
    )
