"""The linear oscillation that the Hopf SDE becomes far on its damped side."""

import math
from dataclasses import dataclass

from ensofit.models.base import Model
from ensofit.models.modes import Modes
from ensofit.models.red_noise import RedNoise


@dataclass(frozen=True)
class QuasiCycle(Model):
    """A damped oscillation that isotropic white noise keeps alive.

    Parameters
    ----------
    variance, period : float
        Of the oscillation.
    coherence_time : float
        The lag at which the envelope of its autocovariance falls to 1/e.

    Examples
    --------
    >>> import ensofit
    >>> ensofit.QuasiCycle(variance=1, period=4, coherence_time=2).acv([0, 2]).round(3).tolist()
    [1.0, -0.368]
    """

    has_one_peak = True
    variance: float
    period: float
    coherence_time: float

    def modes(self) -> Modes:
        turning = 2 * math.pi / self.period
        return Modes([self.variance], [complex(-1 / self.coherence_time, turning)])

    @classmethod
    def embed(cls, nested: Model) -> dict[str, float] | None:
        return nested.parameters() | {"period": math.inf} if isinstance(nested, RedNoise) else None
