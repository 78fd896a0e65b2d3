"""The one-step errors of equations on a record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from ensofit.arrays import Floats
from ensofit.dynamics.equation_code import Compiled, compiled
from ensofit.dynamics.probing import terms
from ensofit.filtering import kernels
from ensofit.filtering.kernels import CORE, LANES, History
from ensofit.models.equation import Equation
from ensofit.models.process import SECOND_NOISE, SECOND_OFFSET, Process
from ensofit.records.records import Variable
from ensofit.series import TimeSeries
from ensofit.threads import Item, Outcome, side_by_side

# In substeps. These take 5 to 10 ms, and a thread may wait 5 ms for the interpreter's lock.
WORTH_A_THREAD = 20_000
# From this on, the filter's bias is worth correcting. A Hopf oscillator has it from about ξ = -2.
LEAST_DEPARTURE = 0.035


class Innovations(NamedTuple):
    """Each value less its prediction from the earlier ones, and that error's variance.

    Both are (processes, values).
    """

    errors: Floats
    variances: Floats

    @property
    def densities(self) -> Floats:
        """The log density of each value, given the earlier ones."""
        return -(np.log(2 * np.pi * self.variances) + self.errors**2 / self.variances) / 2


@dataclass(frozen=True)
class Filter:
    """How a record is filtered.

    `memory` is about its coherence time, and `rounding` the variance of what was added to a
    running mean after it was taken. `substeps` is even.
    """

    series: TimeSeries
    memory: float
    substeps: int = 2
    rounding: float = 0.0
    second: Variable | None = None

    @cached_property
    def own(self) -> Floats:
        """What is `observed` in the real records."""
        return self.observed(
            self.series.values, self.second.on(self.series) if self.second else None
        )

    def observed(self, values: Floats, second: Floats | None = None) -> Floats:
        """(steps, 2). A running mean stands at the last step that it averages."""
        window = self.series.window
        table = np.full((len(values) + max(window - 1, 0), 2), np.nan)
        table[-len(values) :, 0] = values
        if second is not None:
            table[window // 2 :][: len(second), 1] = second
        return table

    def mapped(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """For a `function` that runs the filter. A long record's runs go side by side."""
        is_long = len(self.series) * self.substeps > WORTH_A_THREAD
        return side_by_side(function, items) if is_long else [*map(function, items)]

    def innovations(self, processes: Sequence[Process], observed: Floats) -> Innovations:
        groups = [processes[at : at + LANES] for at in range(0, len(processes), LANES)]
        parts = [
            innovations
            for innovations, _ in self.mapped(partial(self.run, observed=observed), groups)
        ]
        return (
            parts[0] if len(parts) == 1 else Innovations(*map(np.vstack, zip(*parts, strict=True)))
        )

    def run(
        self, processes: Sequence[Process], observed: Floats, kept: int = 0
    ) -> tuple[Innovations, History]:
        """Up to `LANES` processes at once, with the history of the last `kept` steps."""
        series, count = self.series, len(processes)
        code = compiled(cast(Equation, processes[0].model))
        work = _aligned_zeros(kernels.NUMBERS + len(code.names) * kernels.CLOUD)
        given = self._parameters(code, processes, len(observed))
        size = kernels.CORE + series.window * (series.window > 1)
        history = History(
            np.empty((kept, 2, size, count)),
            np.empty((kept, 2, size, size, count)),
            np.empty((kept, kernels.CORE, 2, count)),
        )
        errors, variances = np.empty((2, np.count_nonzero(~np.isnan(observed)), LANES))
        flow = kernels.flow_of(code)
        kernels.run(flow, work, self._grid, given, observed, errors, variances, history)
        return Innovations(errors.T[:count], variances.T[:count]), history

    def _parameters(
        self, code: Compiled, processes: Sequence[Process], steps: int
    ) -> kernels.Parameters:
        """The processes are repeated to fill the lanes. All follow the first one's schedule."""
        lanes = np.arange(LANES) % len(processes)
        nodes = zip(*(each.nodes for each in processes), strict=True)
        noises = max(self.series.window, 1) * np.array([each.noises for each in processes])
        of_second = [[p.more.get(n, 0.0) for n in (SECOND_NOISE, SECOND_OFFSET)] for p in processes]
        schedule = processes[0].schedule(self.series, steps)
        return kernels.Parameters(
            np.array([code.numbers(each, LANES) for each in nodes], order="C"),
            schedule.nodes,
            noises[lanes].T.copy(),
            schedule.noises,
            *np.array(of_second, dtype=float)[lanes].T.copy(),
        )

    @cached_property
    def _grid(self) -> kernels.Grid:
        series = self.series
        return kernels.Grid(
            onset=series.onset,
            step=float(series.step),
            substeps=self.substeps,
            lead_in=int(np.clip(5 * self.memory / series.step, 24, max(len(series), 200))),
            window=series.window,
            rounding=self.rounding,
            start=float(series.start),
            variance=float(np.nanvar(series.values)),
            second_variance=float(self.second.variance) if self.second else 0.0,
        )


def _aligned_zeros(size: int) -> Floats:
    """Each row of lanes then fills one cache line, which makes the kernel 15% faster."""
    spare = np.zeros(size + LANES)
    return spare[-spare.ctypes.data // spare.itemsize % LANES :][:size]


def is_nonlinear(filter: Filter, process: Process) -> bool:
    """Whether the drift departs from a plane within the filter's uncertainty about the state.

    The departure is in units of that uncertainty, over the time for which the filter remembers it.
    """
    observed = filter.own
    equation, kept = cast(Equation, process.model), min(len(observed), 500)
    history, departures = filter.run([process], observed, kept)[1], []
    for at in range(0, kept, kept // 23 + 1):
        # An exact observation leaves a variance of zero, which rounding can make negative.
        before, after = history.covariances[at, :, :2, :2, 0].diagonal(axis1=1, axis2=2)
        mean, variances = history.means[at, 1, :2, 0], np.maximum(after, 1e-12 * before)
        time = filter.series.onset + (len(observed) - kept + at + 1) * filter.series.step
        spreads, middle = np.sqrt(variances) + 1e-300, terms(equation, (*mean, time))
        rates = np.maximum((middle[2:] / spreads) ** 2, 1 / filter.memory)
        for offset in np.diag(1.7 * spreads):
            sides = (terms(equation, (*(mean + sign * offset), time)) for sign in (1, -1))
            departures.append((sum(sides) / 2 - middle)[:2] / spreads / rates)
    return bool(np.sqrt(np.mean(np.square(departures))) > LEAST_DEPARTURE)


def smoothed(history: History) -> tuple[Floats, Floats]:
    """The means (steps, size) and the variances of the first lane's state."""
    predicted, means = np.moveaxis(history.means[..., 0], 1, 0).copy()
    before, covariances = np.moveaxis(history.covariances[..., 0], 1, 0).copy()
    size = means.shape[1]
    transitions = np.zeros_like(before)
    transitions[:, :CORE, :2] = history.slopes[..., 0]
    if size > CORE:
        transitions[:, CORE] = transitions[:, 2]
        transitions[:, CORE + 1 :, CORE:-1] = np.eye(size - CORE - 1)
    if not np.isfinite(before).all():
        return means, np.full_like(means, np.nan)
    # As correlations, since x and y may differ in size by any factor. Some entries repeat others.
    scales = np.sqrt(np.abs(np.einsum("nii->ni", before))) + 1e-150
    outer = scales[:, :, None] * scales[:, None, :]
    inverses = np.linalg.pinv(before / outer, rcond=1e-9, hermitian=True) / outer
    gains = covariances[:-1] @ transitions[1:].swapaxes(1, 2) @ inverses[1:]
    for at in range(len(gains) - 1, -1, -1):
        gain = gains[at]
        means[at] += gain @ (means[at + 1] - predicted[at + 1])
        covariances[at] += gain @ (covariances[at + 1] - before[at + 1]) @ gain.T
    return means, np.maximum(np.einsum("nii->ni", covariances), 0)
