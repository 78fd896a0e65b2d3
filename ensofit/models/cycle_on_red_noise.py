"""A stand-in for records whose cycle rides on something else. It is not offered by name."""

import math
from dataclasses import dataclass

from ensofit.models.axes import Axis, Hint, cycle_axes
from ensofit.models.base import Model
from ensofit.models.modes import Modes


@dataclass(frozen=True)
class CycleOnRedNoise(Model):
    """An oscillation over a slower background, whose wandering also blurs the amplitudes."""

    variance: float
    period: float
    coherence_time: float
    background_variance: float
    background_time: float

    def modes(self) -> Modes:
        rate = complex(-1 / self.coherence_time, 2 * math.pi / self.period)
        return Modes([self.variance, self.background_variance], [rate, -1 / self.background_time])

    @classmethod
    def search_axes(cls, hint: Hint) -> dict[str, Axis]:
        return cycle_axes(hint) | {
            "background_variance": Axis(
                (hint.variance / 3,), hint.variance / 1e3, hint.variance * 1e3
            ),
            "background_time": Axis((hint.period / 10, hint.period), hint.step, hint.duration),
        }
