"""Simulated records with the times of a real one, and with its measurement noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ensofit.arrays import Floats
from ensofit.dynamics import paths as equations
from ensofit.dynamics.normals import LANES
from ensofit.models.equation import Equation
from ensofit.models.process import SECOND_NOISE, Process
from ensofit.records.records import Member
from ensofit.series import TimeSeries
from ensofit.simulation.simulate import Sampling, jobs_for, running_mean
from ensofit.threads import run_jobs

VALUES_IN_CHUNK = 2_000_000
# The step is chosen for one typical equation, and has to do for its neighbours too.
STEP_MARGIN = 1.5
# For each variable, an array (records, steps).
Variables = list[Floats]


@dataclass(frozen=True)
class Ensemble:
    """True `states` (records, steps, coordinates), and their measurements. Records take the
    `processes` in turn."""

    series: TimeSeries
    processes: Sequence[Process]
    states: Floats
    random: np.random.Generator

    def first(self) -> Floats:
        """The noise enters each step's value, so a running mean shares it with its neighbours."""
        variances = [each.step_noises(self.series, len(self.series)) for each in self.processes]
        return running_mean(self._noisy(self.states[..., 0], variances), max(self.series.window, 1))

    def second(self) -> Floats:
        values = self.states[:, self.series.window // 2 :, 1][:, : len(self.series)]
        return self._noisy(values, [[each.more.get(SECOND_NOISE, 0.0)] for each in self.processes])

    def like(self, member: Member) -> Variables:
        """The measurements of each variable that the member has, preprocessed as its own are."""
        first = member.preprocessing.like_data(self.series, self.first(), self.random)
        return [first, member.second.like(self.series, self.second())] if member.second else [first]

    def _noisy(self, values: Floats, variances: Sequence[Sequence[float] | Floats]) -> Floats:
        if not (spreads := np.sqrt(np.array(variances))).any():
            return values
        turns = np.arange(len(values)) % len(spreads) if len(spreads) > 1 else 0
        return values + spreads[turns] * self.random.standard_normal(values.shape)


def ensembles_like(
    series: TimeSeries, process: Process, count: int, seed: int, coordinates: int = 1
) -> Iterator[Ensemble]:
    """With the length, step and window of `series`, in chunks of bounded size."""
    blocks = max(VALUES_IN_CHUNK // (LANES * len(series)), 1)
    random, steps = np.random.default_rng([seed, 0, 1]), len(series) + max(series.window - 1, 0)
    sampling = Sampling(series.onset, series.step, min(series.window, 1), restarts=True)
    for first in range(0, count, blocks * LANES):
        out = np.empty((min(blocks * LANES, count - first), steps, coordinates))
        run_jobs(jobs_for(process.model, sampling, seed, first // LANES, out), None, None)
        yield Ensemble(series, [process], out, random)


def records_like(member: Member, process: Process, count: int, seed: int) -> Iterator[Variables]:
    """Records that have been through the steps that gave the member's anomalies."""
    for ensemble in ensembles_like(member.anomalies, process, count, seed, len(member.variables)):
        yield ensemble.like(member)


def anomalies_like(member: Member, process: Process, count: int, seed: int) -> Iterator[Floats]:
    """Their first variable alone."""
    return (first for (first,) in records_like(replace(member, others=()), process, count, seed))


def ensemble_of_each(
    series: TimeSeries, processes: Sequence[Process], typical: Equation, blocks: int, seed: int
) -> Ensemble:
    """`blocks` of records, from up to `LANES` equations that lie around a `typical` one."""
    steady = equations.steady_state(typical, typical.epoch)
    steady, averaged = replace(steady, rate=STEP_MARGIN * steady.rate), series.window > 0
    substeps = equations.substeps_for(steady, series.step, None, averaged)
    models = [cast(Equation, each.model) for each in processes]
    out = np.empty((blocks, LANES, len(series) + max(series.window - 1, 0), 2))
    jobs = [
        equations.integrate(
            equations.settled_block(models, steady, seed, block, series.onset),
            *(series.onset, series.step, substeps, averaged, part),
        )
        for block, part in enumerate(out)
    ]
    run_jobs(jobs, 1, None)
    states = out.reshape(blocks * LANES, -1, 2)
    return Ensemble(series, processes, states, np.random.default_rng([seed, 0, 1]))
