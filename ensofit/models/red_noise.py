"""Red noise, the null hypothesis of climate spectra."""

from dataclasses import dataclass

from ensofit.models.base import Model
from ensofit.models.modes import Modes


@dataclass(frozen=True)
class RedNoise(Model):
    """An Ornstein–Uhlenbeck process: memory, but no oscillation."""

    variance: float
    coherence_time: float

    def modes(self) -> Modes:
        return Modes(weights=[self.variance], rates=[-1 / self.coherence_time])
