"""A model given by its drift and its noise."""

import copy
import math
from abc import abstractmethod
from dataclasses import dataclass
from inspect import getattr_static
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ensofit.dynamics.probing import (
    Epoch,
    Stability,
    TimeDependence,
    example,
    is_linear,
    stability_of,
)
from ensofit.dynamics.source import reads_time
from ensofit.errors import InputError, Notice
from ensofit.models.axes import Axis, Bounds, InitialGuess
from ensofit.models.base import Model
from ensofit.models.dimensions import natural_axes
from ensofit.models.modes import Modes
from ensofit.results import format_number
from ensofit.series import TimeSeries

if TYPE_CHECKING:
    from ensofit.models.equation_modes import Curves


@dataclass(frozen=True)
class Equation(Model):
    """The base of models that are stochastic differential equations in two variables.

    d(x, y) = drift·dt + noise·dW, in Itô's sense, with independent noises. x is observed.

    A subclass is a frozen dataclass of floats with the two methods below. numba compiles them,
    so they may use arithmetic, `math` or NumPy's scalar functions, and the numbers and properties
    of `self`. x is the record's anomaly, and `time` is the record's own: for dates, the year with
    its fraction.

    Attributes
    ----------
    time_dependence : str
        "none", "yearly" or "any". By default "any" if either method uses `time`, and the curves
        are then averaged over the record. Declaring one of the others only saves time.
    shortcuts : tuple of str
        The attributes that hold for this class's drift and noise alone. A subclass that changes
        either does not inherit them.

    Methods
    -------
    drift
    noise
    modes

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import ensofit
    >>> @dataclass(frozen=True)
    ... class Spring(ensofit.Equation):
    ...     stiffness: float
    ...     friction: float
    ...     kicks: float
    ...
    ...     def drift(self, x, y, time):
    ...         return y, -self.stiffness * x - self.friction * y
    ...
    ...     def noise(self, x, y, time):
    ...         return 0.0, self.kicks
    >>> round(Spring(stiffness=4, friction=0.5, kicks=2).estimates()["variance"], 6)
    1.0
    """

    default_method = likelihood = "filter"
    is_one_oscillator = True
    time_dependence: ClassVar[TimeDependence] = "any"
    shortcuts: ClassVar[tuple[str, ...]] = ()
    epoch: ClassVar[Epoch] = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        parent = next(each for each in cls.__mro__[1:] if issubclass(each, Equation))
        changed = [n for n in ("drift", "noise") if getattr(cls, n) is not getattr(parent, n)]
        if changed and "time_dependence" not in vars(cls):
            cls.time_dependence = "any" if any(map(reads_time, (cls.drift, cls.noise))) else "none"
        if any(getattr(parent, name) is not getattr(Equation, name) for name in changed):
            for name in parent.shortcuts:
                if name not in vars(cls) and getattr_static(cls, name) is getattr_static(
                    parent, name
                ):
                    setattr(cls, name, getattr_static(Equation, name))
        declared = (name for each in cls.__mro__ for name in getattr(each, "__annotations__", ()))
        if "focal_exponent" not in (*cls.signed, *declared):
            cls.signed = (*cls.signed, "focal_exponent")

    @abstractmethod
    def drift(self, x: float, y: float, time: float) -> tuple[float, float]:
        """The rates of change of x and of y, without noise."""

    @abstractmethod
    def noise(self, x: float, y: float, time: float) -> tuple[float, float]:
        """The strengths of the white noises on x and on y."""

    def modes(self) -> Modes:
        """Exact for a linear equation, and otherwise from a long simulation, to about 1%."""
        return self._curves().modes

    def _curves(self) -> "Curves":
        from ensofit.models.equation_modes import curves_of  # It brings in numba.

        return curves_of(self.representative(), self.epoch)

    def representative(self) -> Self:
        """An equation with the same curves. Sharing one gives them the same simulation error."""
        return self

    def stability(self) -> Stability | None:
        """How small anomalies grow about the state of rest, if the equation has a steady one."""
        return stability_of(self)

    def closed_forms(self) -> dict[str, float]:
        values = self.parameters() | self.derived()
        if "focal_exponent" not in values and (stability := self.stability()):
            values["focal_exponent"] = stability.focal_exponent
        return values

    def safer_bounds(self) -> Bounds:
        """What to search within instead, should the paths of this equation run away."""
        return {}

    def runs_away(self) -> bool:
        try:
            return math.isfinite(self._curves().escape_time)
        except InputError:
            return True

    def notices(self) -> tuple[Notice, ...]:
        if self.has_exact_modes() or math.isinf(time := self._curves().escape_time):
            return ()
        message = (
            f"About once in {format_number(time, 1)} units of time, a path of this equation runs "
            "away. Its curves, checks and forecasts leave that out. More damping of large values "
            "would prevent it."
        )
        return (Notice("paths-escape", message),)

    def estimates(self) -> dict[str, float]:
        """With the period of the autocovariance, as `cycle_period` if a parameter has its name."""
        values = super().estimates()
        if "period" in self.derived() or not (period := self.modes().period):
            return values
        if "period" in values:
            return values | {"cycle_period": period}
        return {"period": period} | values

    def during(self, series: TimeSeries) -> Self:
        other = copy.copy(self)
        object.__setattr__(other, "epoch", (series.start, series.duration))
        return other

    @classmethod
    def has_exact_modes(cls) -> bool:
        return cls.modes is not Equation.modes or is_linear(example(cls))

    @classmethod
    def search_axes(cls, guess: InitialGuess) -> dict[str, Axis]:
        return natural_axes(cls, guess)
