"""A fitted model's paths onward from any step of its record."""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from ensofit.arrays import Floats, Integers
from ensofit.dynamics import paths as equations
from ensofit.dynamics.kernels import Clock
from ensofit.dynamics.normals import LANES
from ensofit.filtering import kernels
from ensofit.filtering.equation import Filter
from ensofit.filtering.linear import factorised, rounding_of
from ensofit.fitting.objectives.equation import EquationLikelihood
from ensofit.fitting.uncertainty.distribution import Uncertainty
from ensofit.models.equation import Equation
from ensofit.models.process import Process
from ensofit.series import TimeSeries
from ensofit.simulation.records import STEP_MARGIN
from ensofit.simulation.simulate import running_mean

# The past that a linear model is conditioned on: so many coherence times, and no fewer steps.
MEMORIES, FEWEST_STEPS = 40, 2000


@dataclass(frozen=True)
class Continuation:
    """`draws` are `LANES` processes, scattered about `process` as its estimate is.

    An equation has the `filter` with which it was fitted to `series`.
    """

    series: TimeSeries
    process: Process
    draws: tuple[Process, ...]
    filter: Filter | None = None

    @classmethod
    def of(cls, spread: Uncertainty, seed: int) -> Self:
        objective = spread.problem.objective
        filter = objective.filter if isinstance(objective, EquationLikelihood) else None
        return cls(objective.series, spread.process, spread.draws(LANES, seed), filter)

    def paths(
        self,
        values: Floats,
        second: Floats | None,
        starts: Integers,
        leads: int,
        count: int,
        seed: int,
    ) -> Floats:
        """Anomalies (starts, count, leads) as they would be measured, given `values`."""
        values = values[: starts.max() + 1]
        if filter := self.filter:
            observed = filter.observed(values, None if second is None else second[: len(values)])
            return _integrated(filter, self, observed, starts, leads, count, seed)
        given = rounding_of(self.series), leads, count, seed
        return np.array([self._conditioned(values[: at + 1], *given) for at in starts])

    def _conditioned(
        self, values: Floats, rounding: float, leads: int, count: int, seed: int
    ) -> Floats:
        """The known innovations, and then drawn ones, coloured by the model's covariance."""
        present = np.flatnonzero(~np.isnan(values))
        memory = self.process.model.modes().coherence_time
        present = present[-max(int(MEMORIES * memory / self.series.step), FEWEST_STEPS) :]
        index = np.append(present, len(values) + np.arange(leads))
        normals = _balanced(np.random.default_rng([seed, 5, len(values)]), count, leads)
        continued, distinct = np.empty((count, leads)), list(dict.fromkeys(self.draws))
        turns = np.arange(count) // 2 % len(distinct)
        for turn, process in enumerate(distinct[: turns.max() + 1]):
            covariance = factorised(process, self.series, index, rounding)
            known = covariance.innovations(np.append(values[present], np.zeros(leads)))
            rows = turns == turn
            # Colouring is linear, so one column for each lead serves any number of paths.
            is_shared = rows.sum() > leads
            drawn = np.eye(leads) if is_shared else normals[rows].T
            columns = np.zeros((index.size, 1 + drawn.shape[1]))
            columns[:-leads, 0] = (known / np.sqrt(covariance.variances))[:-leads]
            columns[-leads:, 1:] = drawn
            ahead = covariance.colour(columns)[-leads:].T
            continued[rows] = ahead[0] + (normals[rows] @ ahead[1:] if is_shared else ahead[1:])
        return continued


def _balanced(random: np.random.Generator, count: int, size: int) -> Floats:
    """Normals in mirrored pairs, whose covariance is exact if there are enough of them."""
    half = random.standard_normal((-(-count // 2), size))
    if len(half) > 2 * size:
        half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.stack([half, -half], axis=1).reshape(-1, size)[:count]


def _roots(covariances: Floats) -> Floats:
    """R with RRᵀ = C, for each C, which may be singular.

    It takes the symmetric root of the correlations. Rounding decides the signs of their
    eigenvectors, so draws along those would differ between processors.
    """
    scales = np.sqrt(np.abs(np.einsum("...ii->...i", covariances))) + 1e-150
    strengths, directions = np.linalg.eigh(covariances / scales[..., None] / scales[..., None, :])
    stretched = directions * np.sqrt(np.maximum(strengths, 0))[..., None, :]
    return scales[..., None] * (stretched @ directions.swapaxes(-1, -2))


def _integrated(
    filter: Filter,
    fitted: Continuation,
    observed: Floats,
    starts: Integers,
    leads: int,
    count: int,
    seed: int,
) -> Floats:
    series, draws, width = filter.series, fitted.draws, max(filter.series.window, 1)
    kept = len(observed) - (starts.min() + width - 1)
    groups = (draws[at : at + kernels.LANES] for at in range(0, LANES, kernels.LANES))
    histories = [filter.run(group, observed, kept)[1] for group in groups]
    # x, y, and the latest steps' noisy means, which the next running means share.
    entries = [0, 1, *range(kernels.CORE, kernels.CORE + width - 1)]
    steps = starts - starts.min()
    means = np.concatenate([each.means[steps, 1][:, entries] for each in histories], axis=-1)
    covariances = np.concatenate(
        [each.covariances[steps, 1][:, entries][:, :, entries] for each in histories], axis=-1
    )
    means, covariances = np.moveaxis(means, -1, 1), np.moveaxis(covariances, -1, 1)
    typical = cast(Equation, fitted.process.model)
    survey = equations.steady_state(typical, typical.epoch)
    # A wild value can throw the filter, and then nothing is known of the state but its climate.
    lost = ~(np.isfinite(covariances).all(axis=(2, 3)) & np.isfinite(means).all(axis=2))
    means[lost], covariances[lost] = (
        0,
        np.diag(survey.cloud.var(axis=0)[[0, 1, *[0] * (width - 1)]]),
    )
    roots = _roots(covariances)

    substeps = equations.substeps_for(
        replace(survey, rate=STEP_MARGIN * survey.rate), series.step, None, series.window > 0
    )
    block, blocks = (
        survey.block([cast(Equation, each.model) for each in draws], seed, 0),
        -(-count // LANES),
    )
    noises = np.sqrt([[each.noise_variance * width] for each in draws])
    continued = np.empty((len(starts), blocks, LANES, width - 1 + leads))
    rounding = np.zeros((len(starts), blocks * LANES, leads))
    for row, start in enumerate(starts.tolist()):
        random = np.random.default_rng([seed, 6, start])
        block.reseed(seed, 1 + start)
        states = means[row] + np.einsum(
            "lij,blj->bli", roots[row], random.standard_normal((blocks, LANES, len(entries)))
        )
        clock = Clock(series.onset + (start + width) * series.step, series.step / substeps)
        for paths, state in zip(continued[row], states, strict=True):
            block.places[:], paths[:, : width - 1] = state[:, :2].T, state[:, :1:-1]
            paths[:, width - 1 :] = block.fill(
                np.empty((LANES, leads, 1)), clock, substeps, series.window > 0
            )[..., 0]
        continued[row, ..., width - 1 :] += noises * random.standard_normal((blocks, LANES, leads))
        rounding[row] = random.normal(0, np.sqrt(filter.rounding), rounding.shape[1:])
    measured = (
        running_mean(continued.reshape(-1, continued.shape[-1]), width).reshape(rounding.shape)
        + rounding
    )
    return measured[:, :count]
