"""The recharge oscillator, driven by noise (Burgers 1999)."""

import math
from dataclasses import dataclass

from ensofit.errors import InputError
from ensofit.models.axes import Axis, InitialGuess, linear, oscillator_axes
from ensofit.models.base import Model
from ensofit.models.modes import Modes
from ensofit.models.quasi_cycle import QuasiCycle
from ensofit.models.red_noise import RedNoise


@dataclass(frozen=True)
class Recharge(Model):
    """Any stable linear system of two variables, of which one is observed.

    ACV(u) = variance·exp(−γu)·(cos ωu + asymmetry·(γ/ω)·sin ωu), with ω² = ω₀² − γ².

    Parameters
    ----------
    variance : float
        Of the observed variable.
    natural_period, damping : float
        2π/ω₀ and γ. If γ exceeds ω₀ the system is overdamped, and has no period.
    asymmetry : float
        1 if noise drives only the hidden variable, and 0 for the quasi-cycle. From −1 to 1 is just
        the range in which the spectrum is nowhere negative.

    Examples
    --------
    >>> import ensofit
    >>> model = ensofit.Recharge(variance=1, natural_period=3, damping=1, asymmetry=0)
    >>> round(model.estimates()["period"], 2)
    3.41
    """

    signed = ("asymmetry",)
    variance: float
    natural_period: float
    damping: float
    asymmetry: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.asymmetry) > 1:
            raise InputError(f"asymmetry must be between -1 and 1, not {self.asymmetry:g}.")

    def modes(self) -> Modes:
        squared = (2 * math.pi / self.natural_period) ** 2 - self.damping**2
        # At critical damping the two modes merge, and their weights diverge.
        split = max(math.sqrt(abs(squared)), 1e-4 * self.damping)
        lean = self.asymmetry * self.damping / split
        if squared > 0:
            return Modes([self.variance * complex(1, -lean)], [complex(-self.damping, split)])
        weights = [self.variance * (1 + lean) / 2, self.variance * (1 - lean) / 2]
        return Modes(weights, [split - self.damping, -split - self.damping])

    def derived(self) -> dict[str, float]:
        turning = self.modes().rates[0].imag
        return {"period": 2 * math.pi / turning} if turning else {}

    @classmethod
    def search_axes(cls, guess: InitialGuess) -> dict[str, Axis]:
        return oscillator_axes(guess) | {"asymmetry": Axis((0.3,), -1.0, 1.0, linear())}

    @classmethod
    def embed(cls, nested: Model) -> dict[str, float] | None:
        if not isinstance(nested, (QuasiCycle, RedNoise)):
            return None
        rate = nested.modes().rates[0]
        if isinstance(nested, QuasiCycle):
            return cls(nested.variance, 2 * math.pi / abs(rate), -rate.real, 0.0).parameters()
        # Overdamped, with a second mode that is a hundred times slower and has no weight.
        return cls(
            nested.variance, 20 * math.pi / -rate.real, -0.505 * rate.real, -99 / 101
        ).parameters()
