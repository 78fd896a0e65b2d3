"""Simulated records with the times of a real one, and with its measurement noise."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ensofit.arrays import Floats
from ensofit.models.equation import Equation
from ensofit.models.process import Process
from ensofit.series import TimeSeries
from ensofit.simulation import equations
from ensofit.simulation.blocks import run_jobs
from ensofit.simulation.normals import LANES
from ensofit.simulation.simulate import Sampling, jobs_for, running_mean

VALUES_IN_CHUNK = 2_000_000
# The step is chosen for one typical equation, and has to do for its neighbours too.
STEP_MARGIN = 1.5


def records_like(series: TimeSeries, process: Process, count: int, seed: int) -> Iterator[Floats]:
    """Records with the length, step and window of `series`, in chunks of bounded size."""
    blocks = max(VALUES_IN_CHUNK // (LANES * len(series)), 1)
    random = np.random.default_rng([seed, 0, 1])
    sampling = Sampling(series.onset, series.step, series.window)
    for first in range(0, count, blocks * LANES):
        out = np.empty((min(blocks * LANES, count - first), len(series), 1))
        run_jobs(jobs_for(process.model, sampling, seed, first // LANES, out), None, None)
        yield out[..., 0] + _noise(series, [process], len(out), random)


def records_of_each(
    series: TimeSeries, processes: Sequence[Process], typical: Equation, blocks: int, seed: int
) -> tuple[Floats, Floats]:
    """`blocks` times over, a record of each of `LANES` processes, which may have blown up.

    With them come the true states (records, steps, 2), which are not yet running means.
    """
    found, width = equations.survey(typical, typical.epoch), max(series.window, 1)
    found, averaged = replace(found, rate=STEP_MARGIN * found.rate), series.window > 0
    substeps = equations.substeps_for(found, series.step, None, averaged)
    models = [cast(Equation, each.model) for each in processes]
    out = np.empty((blocks, LANES, len(series) + width - 1, 2))
    jobs = [
        equations.integrate(
            equations.settled_block(models, found, seed, block, series.onset),
            *(series.onset, series.step, substeps, averaged, part),
        )
        for block, part in enumerate(out)
    ]
    run_jobs(jobs, 1, None)
    states = out.reshape(blocks * LANES, -1, 2)
    with np.errstate(all="ignore"):
        records = running_mean(states[..., 0], width)
    random = np.random.default_rng([seed, 0, 1])
    return records + _noise(series, [*processes] * blocks, len(records), random), states


def _noise(
    series: TimeSeries, processes: Sequence[Process], count: int, random: np.random.Generator
) -> Floats:
    """It enters each step's value, so a running mean shares it with its neighbours."""
    width = max(series.window, 1)
    spreads = np.sqrt([[each.noise_variance * width] for each in processes])
    if not spreads.any():
        return np.zeros(1)
    return running_mean(spreads * random.standard_normal((count, len(series) + width - 1)), width)
