"""A model as it is measured."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from ensofit.arrays import Floats
from ensofit.models.base import Model
from ensofit.series import TimeSeries

# What a fit can estimate beside the model. The offset is the second variable's mean in the
# equation, which its record has lost.
NOISE, EARLY_NOISE = "noise_variance", "early_noise_variance"
SECOND_NOISE, SECOND_OFFSET = "second_noise_variance", "second_offset"
MEASURING = (NOISE, EARLY_NOISE, SECOND_NOISE, SECOND_OFFSET)


class Schedule(NamedTuple):
    """For each step, where it lies among a process's `nodes`, and among its `noises`."""

    nodes: Floats
    noises: Floats


class _Pair(NamedTuple):
    model: Model
    noise_variance: float = 0.0


class Process(_Pair):
    """A model, and the variance of the white measurement noise that is added to it.

    It unpacks as those two. `more` has any other entries of `MEASURING`, and before the time
    `noise_change` the variance is the early one.
    """

    more: Mapping[str, float] = {}
    noise_change: float | None = None

    @classmethod
    def of(cls, model: Model, values: Mapping[str, float], noise_change: float | None) -> Self:
        """From any values, of which those in `MEASURING` count."""
        process = cls(model, values.get(NOISE, 0.0))
        process.more = {name: values[name] for name in MEASURING[1:] if name in values}
        process.noise_change = noise_change
        return process

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Process):
            return not self.more and tuple(self) == other
        mine, theirs = ((*each, dict(each.more), each.noise_change) for each in (self, other))
        return mine == theirs

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = _Pair.__hash__

    def with_model(self, model: Model) -> Self:
        return self.of(model, self.measuring(), self.noise_change)

    def measuring(self) -> dict[str, float]:
        return {NOISE: self.noise_variance, **self.more}

    @property
    def nodes(self) -> tuple[Model, ...]:
        """The models between which it moves."""
        return (self.model,)

    @property
    def noises(self) -> Floats:
        """The variances between which its measurement noise moves."""
        return np.array([self.more.get(EARLY_NOISE, 0.0), self.noise_variance])

    def schedule(self, series: TimeSeries, steps: int) -> Schedule:
        return Schedule(np.zeros(steps), 1.0 * (np.arange(steps) >= self._early_steps(series)))

    def _early_steps(self, series: TimeSeries) -> int:
        """How many of the steps behind the record's values come before the noise changes."""
        if self.noise_change is None:
            return 0
        return max(round((self.noise_change - series.start) / series.step) + series.window // 2, 0)

    def step_noises(self, series: TimeSeries, values: int) -> Floats:
        """The noise's variance in each step behind this many values, before any running mean."""
        width = max(series.window, 1)
        variances = np.full(values + width - 1, width * self.noise_variance)
        variances[: self._early_steps(series)] = width * self.more.get(EARLY_NOISE, 0.0)
        return variances

    def mean_noise(self, series: TimeSeries) -> float:
        """The one variance that the record's curves show."""
        if self.noise_change is None:
            return self.noise_variance
        steps = self.step_noises(series, len(series))[: len(series)]
        return float(steps[series.valid].mean() / max(series.window, 1))
