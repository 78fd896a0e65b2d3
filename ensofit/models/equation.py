"""A model given by its drift and its noise."""

import copy
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

from ensofit.dynamics.probing import example, is_linear
from ensofit.errors import InputError, Notice
from ensofit.models.axes import Axis, Bounds, Hint
from ensofit.models.base import Model
from ensofit.models.dimensions import natural_axes
from ensofit.models.modes import Modes
from ensofit.results import format_number
from ensofit.series import TimeSeries

if TYPE_CHECKING:
    from ensofit.models.equation_modes import Curves


@dataclass(frozen=True)
class Equation(Model):
    """d(x, y) = drift·dt + noise·dW, in Itô's sense, with independent noises. x is observed.

    A subclass is a frozen dataclass of floats with the two methods below. numba compiles them,
    so they may use arithmetic, `math` or NumPy's scalar functions, and the numbers and properties
    of `self`. x is the record's anomaly, and `time` is the record's own: for dates, the year with
    its fraction.

    Examples
    --------
    >>> @dataclass(frozen=True)
    ... class Spring(Equation):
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

    default_method = "filter"
    # Where its curves are averaged, if the equation changes through time other than yearly.
    epoch: ClassVar[tuple[float, float] | None] = None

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
        # The one import against the layers: any model has curves, and these take the integrator.
        from ensofit.models.equation_modes import curves_of

        return curves_of(self.representative(), self.epoch)

    def representative(self) -> Self:
        """An equation with the same curves. Sharing one gives them the same simulation error."""
        return self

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
        """The same equation, with its curves averaged over the time of this record."""
        other = copy.copy(self)
        object.__setattr__(other, "epoch", (series.start, series.duration))
        return other

    @classmethod
    def has_exact_modes(cls) -> bool:
        return cls.modes is not Equation.modes or is_linear(example(cls))

    @classmethod
    def require_suited(cls, series: TimeSeries) -> None:
        """Raise an `InputError` if the equation cannot describe a record of this kind."""

    @classmethod
    def search_axes(cls, hint: Hint) -> dict[str, Axis]:
        return natural_axes(cls, hint)

    @classmethod
    def filter_axes(cls, hint: Hint) -> dict[str, Axis]:
        """The coordinates of `search_axes`, on scales that suit the equation's own likelihood."""
        return cls.search_axes(hint)


def suits(kind: type[Model], series: TimeSeries) -> bool:
    try:
        if issubclass(kind, Equation):
            kind.require_suited(series)
    except InputError:
        return False
    return True
