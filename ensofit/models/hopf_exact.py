"""The Hopf SDE itself, at any noise level and on both sides of the bifurcation."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

from ensofit.models.axes import Axis, Bounds, InitialGuess, Warp, cycle_axes, linear
from ensofit.models.base import Model
from ensofit.models.equation import Equation
from ensofit.models.galerkin import unit_modes
from ensofit.models.modes import Modes
from ensofit.models.normal_form import NormalForm
from ensofit.models.quasi_cycle import QuasiCycle

# Far out on either side the curve nears a single mode as a power of 1/ξ, which this straightens.
_RIDGE = Warp(lambda xi: xi / math.hypot(2, xi), lambda at: 2 * at / math.sqrt(1 - at**2))
# The likelihood of the equation is linear in 1/ξ² on the damped side, and in log ξ on the other.
_AMPLITUDE = Warp(
    lambda xi: math.log1p(math.exp(2 * math.asinh(xi / 2))),
    lambda at: 2 * math.sinh(math.log(math.expm1(at)) / 2),
)
_LANDMARKS = (-20, -8, -4, -2, -1, 0, 0.5, 1, 1.5, 2, 3, 4, 6, 10, 20)
# Beyond it the basis of the exact modes grows too large.
LARGEST_SHEAR_RATIO = 3.0


@dataclass(frozen=True)
class _HopfEquation(Equation):
    default_method = Model.default_method
    has_one_peak = True
    shortcuts = (
        "default_method", "has_one_peak", "normal_form", "modes", "derived", "estimates", "embed",
        "search_axes", "filter_axes", "from_search", "bounds_for_bifurcation",
    )  # fmt: skip
    focal_exponent: float
    saturation: float
    sigma: float

    @abstractmethod
    def normal_form(self) -> NormalForm: ...

    @property
    def bifurcation(self) -> float:
        """ξ = μ/(σ√b): positive for a limit cycle, negative for a damped focus."""
        return self.normal_form().bifurcation

    def noise(self, x: float, y: float, time: float) -> tuple[float, float]:
        return self.sigma, self.sigma

    def estimates(self) -> dict[str, float]:
        return Model.estimates(self)

    def modes(self) -> Modes:
        form = self.normal_form()
        unit = unit_modes(form.bifurcation, form.shear / form.saturation).modes
        rates = unit.rates * form.rate_unit + 1j * form.focus_frequency
        return Modes(unit.weights * form.power_unit, rates)

    def derived(self) -> dict[str, float]:
        xi = self.bifurcation
        values = {"bifurcation": xi, "noise_rate": self.sigma**2 / self.modes().variance}
        if xi > 0:
            radius = math.sqrt(self.focal_exponent / self.saturation)
            values |= {"radius": radius, "relaxation": 2 * self.focal_exponent, "nsr": 0.5 / xi}
        return values

    @classmethod
    def search_axes(cls, guess: InitialGuess) -> dict[str, Axis]:
        return cycle_axes(guess) | {
            "bifurcation": Axis((-0.3, 2.5), -100.0, 500.0, _RIDGE, _LANDMARKS)
        }

    @classmethod
    def filter_axes(cls, guess: InitialGuess) -> dict[str, Axis]:
        return cls.search_axes(guess) | {"bifurcation": Axis((0, -3, 2.5), -1e3, 50, _AMPLITUDE)}

    @classmethod
    def bounds_for_bifurcation(cls, least: float) -> Bounds:
        return {"bifurcation": (least, None)}

    @classmethod
    def embed(cls, nested: Model) -> dict[str, float] | None:
        if not isinstance(nested, (QuasiCycle, HopfExact)):
            return None
        return {"bifurcation": -math.inf, "shear_ratio": 0.0} | nested.estimates()

    @staticmethod
    def _scaled(values: dict[str, float], shear_ratio: float) -> tuple[float, float, float]:
        """The μ, b and σ that give this variance and coherence time."""
        unit = unit_modes(values["bifurcation"], shear_ratio)
        rate = unit.coherence_time / values["coherence_time"]
        power = values["variance"] / unit.modes.variance
        return values["bifurcation"] * rate, rate / power, math.sqrt(rate * power)


@dataclass(frozen=True)
class HopfExact(_HopfEquation):
    """The Hopf equation at any level of noise, on both sides of the bifurcation.

    ``dz = (μ + iα) z dt − b|z|² z dt + σ (dW₁ + i dW₂)``, with x = Re z observed.

    Parameters
    ----------
    focal_exponent : float
        μ, the growth rate of small oscillations. It is λ/2 for a limit cycle, and negative for a
        damped focus.
    saturation : float
        b, which for a limit cycle is μ/r².
    sigma : float
        σ, the strength of the noise.
    period : float
        2π/α.

    Attributes
    ----------
    bifurcation : float
        ξ = μ/(σ√b), which is positive for a limit cycle.

    Examples
    --------
    >>> import ensofit
    >>> damped = ensofit.HopfExact(focal_exponent=-1, saturation=0.25, sigma=1, period=4)
    >>> damped.bifurcation, round(damped.modes().variance, 3)
    (-2.0, 0.373)
    """

    signed = ("focal_exponent", "bifurcation")
    period: float

    def drift(self, x: float, y: float, time: float) -> tuple[float, float]:
        radial = self.focal_exponent - self.saturation * (x * x + y * y)
        angular = 2 * math.pi / self.period
        return radial * x - angular * y, radial * y + angular * x

    def normal_form(self) -> NormalForm:
        return NormalForm(
            self.focal_exponent, self.saturation, self.sigma, 2 * math.pi / self.period
        )

    @classmethod
    def from_search(cls, values: dict[str, float]) -> Self:
        return cls(*cls._scaled(values, 0.0), values["period"])


@dataclass(frozen=True)
class HopfShear(_HopfEquation):
    """The Hopf equation with a frequency that depends on the amplitude, ``α₀ + c|z|²``.

    The `period` that a fit reports is that of the autocovariance, which is what a record
    determines.

    Parameters
    ----------
    focal_exponent, saturation, sigma : float
        As in `HopfExact`.
    focus_frequency : float
        α₀, the angular frequency of small oscillations.
    shear : float
        c.

    Examples
    --------
    >>> import ensofit
    >>> ensofit.HopfShear(1, saturation=1, sigma=0.5, focus_frequency=2, shear=-0.5).bifurcation
    2.0
    """

    signed = ("focal_exponent", "bifurcation", "focus_frequency", "shear", "shear_ratio")
    focus_frequency: float
    shear: float

    def drift(self, x: float, y: float, time: float) -> tuple[float, float]:
        power = x * x + y * y
        radial = self.focal_exponent - self.saturation * power
        angular = self.focus_frequency + self.shear * power
        return radial * x - angular * y, radial * y + angular * x

    def normal_form(self) -> NormalForm:
        return NormalForm(
            self.focal_exponent, self.saturation, self.sigma, self.focus_frequency, self.shear
        )

    def derived(self) -> dict[str, float]:
        period = 2 * math.pi / abs(self.focus_frequency + _gained_frequency(self.normal_form()))
        return {"period": period, **super().derived(), "shear_ratio": self.shear / self.saturation}

    @classmethod
    def search_axes(cls, guess: InitialGuess) -> dict[str, Axis]:
        ratio = Axis((0.5, -0.5), -LARGEST_SHEAR_RATIO, LARGEST_SHEAR_RATIO, linear())
        return super().search_axes(guess) | {"shear_ratio": ratio}

    @classmethod
    def from_search(cls, values: dict[str, float]) -> Self:
        growth, saturation, sigma = cls._scaled(values, values["shear_ratio"])
        shear = values["shear_ratio"] * saturation
        gained = _gained_frequency(NormalForm(growth, saturation, sigma, 0.0, shear))
        return cls(growth, saturation, sigma, 2 * math.pi / values["period"] - gained, shear)


def _gained_frequency(form: NormalForm) -> float:
    return unit_modes(form.bifurcation, form.shear / form.saturation).frequency * form.rate_unit
