"""The bias of a fitted path, from the mean scores of records that are simulated along it.

It matters where the filter's one Gaussian is too few for a sharp cycle, and in a pool, whose errors
shrink while the bias does not. The path is slow, so each part of it is taken as a steady record.
"""

from contextlib import suppress
from typing import cast

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import InputError
from ensofit.filtering.nonlinearity import is_nonlinear
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.search.path import PathProblem
from ensofit.fitting.uncertainty.indirect import SEED
from ensofit.fitting.uncertainty.members import RECORDS_EACH
from ensofit.models.process import NOISE, Process
from ensofit.preprocess.prepared import Prepared
from ensofit.simulation.records import anomalies_like

# Two more places than a parabola needs, and enough records at each that the correction adds under
# 2% to a single record's variance. A pool's records are spread over the places.
PLACES, FEWEST_RECORDS = 5, 12


def bias_of(
    record: Prepared, still: PathProblem, moving: PathProblem, best: Candidate
) -> tuple[Floats, float]:
    """Of the position `best`, and the share of the variance that its own error adds."""
    space, places, series = moving.space, np.linspace(0, 1, PLACES), record.anomalies
    designs, noise = space.design(places), best.process.noise_variance
    steady = [still.space.holding(each @ best.position, noise) for each in designs]
    processes = [cast(Process, still.process_at(each)) for each in steady]
    truths = [Process(each.model.during(series), noise) for each in processes]
    if not (record.members or any(is_nonlinear(moving.objective.filter, t) for t in truths[::2])):
        return np.zeros(best.position.size), 0.0

    seen = np.concatenate(
        [space.course.place_at(m.anomalies.time[m.anomalies.valid]) for m in record.each]
    )
    count = max(RECORDS_EACH * len(record.members) // PLACES, FEWEST_RECORDS)
    total = np.zeros(best.position.size)
    for at, (position, process, truth) in enumerate(zip(steady, processes, truths, strict=True)):
        steps, nudged = still.nudged(position, range(position.size))
        with suppress(InputError):  # The paths run away there.
            chunks = anomalies_like(series, truth, record.steps, count, SEED + at)
            rises = np.vstack([still.objective.scoring(process, nudged, c)[1] for c in chunks])
            scores = np.linalg.pinv(steps) @ rises.mean(axis=0)
            scores *= np.interp(seen, places, np.eye(PLACES)[at]).sum() / series.count
            total += designs[at].T @ scores[still.space.owners != NOISE]
            total[space.owners == NOISE] += scores[still.space.owners == NOISE]

    free = np.flatnonzero((best.position > space.low) & (best.position < space.high))
    bias, information = np.zeros(best.position.size), moving.information(best)
    bias[free] = np.linalg.solve(information[np.ix_(free, free)], total[free])
    return bias, seen.size / (series.count * count * PLACES)
