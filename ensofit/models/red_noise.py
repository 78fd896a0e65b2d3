"""Red noise, the null hypothesis of climate spectra."""

from dataclasses import dataclass

from ensofit.models.base import Model
from ensofit.models.modes import Modes


@dataclass(frozen=True)
class RedNoise(Model):
    """An Ornstein–Uhlenbeck process: memory, but no oscillation.

    Parameters
    ----------
    variance : float
        Of the process.
    coherence_time : float
        The lag at which its autocovariance falls to 1/e.

    Examples
    --------
    >>> import ensofit
    >>> ensofit.RedNoise(variance=1, coherence_time=2).acv([0, 2]).round(3).tolist()
    [1.0, 0.368]
    """

    variance: float
    coherence_time: float

    def modes(self) -> Modes:
        return Modes(weights=[self.variance], rates=[-1 / self.coherence_time])
