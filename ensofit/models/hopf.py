"""The noisy Hopf cycle of Louca (2015), to leading order in the noise."""

import math
from dataclasses import dataclass
from typing import Self

from ensofit.errors import Notice, require_positive
from ensofit.models.axes import Axis, Bounds, InitialGuess, Warp, cycle_axes
from ensofit.models.base import Model
from ensofit.models.hopf_exact import HopfExact, HopfShear
from ensofit.models.modes import Modes
from ensofit.models.normal_form import NormalForm
from ensofit.models.quasi_cycle import QuasiCycle

# The paper's own limit for its formulas.
LARGEST_VALID_NSR = 0.5

# The curve departs from a single mode as NSR² at one end of the ridge and as NSR⁻⁶ at the other.
# On this scale both departures are linear, so a descent reaches either end in a few steps.
_RIDGE = Warp(lambda nsr: -((1 + nsr**2) ** -3), lambda at: math.sqrt((-at) ** (-1 / 3) - 1))
_LANDMARKS = (0.003, 0.01, 0.02, 0.04, 0.07, 0.1, 0.14, 0.2, 0.27, 0.36, 0.5, 0.7, 1, 1.4, 2, 4)


@dataclass(frozen=True)
class Hopf(Model):
    """A limit cycle whose phase and radius are shaken by white noise, by the paper's formulas.

    Parameters
    ----------
    radius : float
        r, the amplitude of the cycle without noise.
    period : float
        2π/α.
    relaxation : float
        λ, the rate at which a deviation from the cycle decays.
    sigma : float
        σ, the strength of the noise.

    Attributes
    ----------
    nsr : float
        The noise-to-signal ratio, σ/(r√(2λ)). The formulas hold up to about 0.5.

    Methods
    -------
    exact

    Examples
    --------
    >>> import ensofit
    >>> model = ensofit.Hopf(radius=1, period=4, relaxation=2, sigma=0.4)
    >>> round(model.nsr, 3), model.acv([0, 2]).round(3).tolist()
    (0.2, [0.52, -0.426])
    """

    has_one_peak = True
    radius: float
    period: float
    relaxation: float
    sigma: float

    @property
    def nsr(self) -> float:
        """The noise-to-signal ratio: the spread about the cycle, over its radius."""
        return self.sigma / (self.radius * math.sqrt(2 * self.relaxation))

    def modes(self) -> Modes:
        phase = complex(-((self.sigma / self.radius) ** 2) / 2, 2 * math.pi / self.period)
        return Modes(
            weights=[self.radius**2 / 2, self.sigma**2 / (4 * self.relaxation)],
            rates=[phase, phase - self.relaxation],
        )

    def normal_form(self) -> NormalForm:
        growth = self.relaxation / 2
        return NormalForm(growth, growth / self.radius**2, self.sigma, 2 * math.pi / self.period)

    def exact(self, focus_period: float | None = None) -> HopfExact | HopfShear:
        """The SDE with these parameters. `focus_period` is 2π/α₀, and by default the period."""
        form = self.normal_form()
        radial = (form.growth, form.saturation, form.sigma)
        if focus_period is None or focus_period == self.period:
            return HopfExact(*radial, self.period)
        require_positive("focus_period", focus_period)
        focus = 2 * math.pi / focus_period
        return HopfShear(*radial, focus, shear=(form.focus_frequency - focus) / self.radius**2)

    def derived(self) -> dict[str, float]:
        return {
            "nsr": self.nsr,
            "focal_exponent": self.relaxation / 2,
            "noise_rate": self.sigma**2 / self.modes().variance,
        }

    def notices(self) -> tuple[Notice, ...]:
        if self.nsr <= LARGEST_VALID_NSR * (1 + 1e-9):
            return ()
        message = (
            f"The noise-to-signal ratio of this fit is above {LARGEST_VALID_NSR}, where the "
            "paper's formulas no longer hold. The curve may describe the data, but the Hopf "
            "equation with these parameters need not produce it: a check by simulation shows "
            "whether it does. The model hopf-exact has no such limit."
        )
        return (Notice("outside-validity", message),)

    @classmethod
    def search_axes(cls, guess: InitialGuess) -> dict[str, Axis]:
        starts = (LARGEST_VALID_NSR, 1.2, 0.25)
        return cycle_axes(guess) | {"nsr": Axis(starts, 1e-3, 100.0, _RIDGE, _LANDMARKS)}

    @classmethod
    def approximates(cls) -> tuple[type[Model], Bounds]:
        return HopfExact, {"bifurcation": (0.01, None)}  # The formulas have no damped side.

    @classmethod
    def bounds_for_bifurcation(cls, least: float) -> Bounds:
        return {"nsr": (None, 1 / (2 * least))}

    @classmethod
    def embed(cls, nested: Model) -> dict[str, float] | None:
        return nested.parameters() | {"nsr": math.inf} if isinstance(nested, QuasiCycle) else None

    @classmethod
    def from_search(cls, values: dict[str, float]) -> Self:
        squared = values["nsr"] ** 2
        decay = _decays_per_coherence_time(squared / (1 + squared)) / values["coherence_time"]
        radius = math.sqrt(2 * values["variance"] / (1 + squared))
        return cls(radius, values["period"], decay / squared, radius * math.sqrt(2 * decay))


def _decays_per_coherence_time(share: float) -> float:
    """The root of (1 - p) exp(-x) + p exp(-x/p) = 1/e, where p is the second mode's share.

    The left side is convex, so Newton's method from zero rises to the root without overshooting.
    """
    x, step = 0.0, 1.0
    while abs(step) > 1e-14:
        slow, fast = (1 - share) * math.exp(-x), math.exp(-x / share)
        step = (slow + share * fast - 1 / math.e) / (slow + fast)
        x += step
    return x
