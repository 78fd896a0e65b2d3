"""The unit of an estimate, from its name or its place in an equation."""

from typing import NamedTuple

from ensofit.models.base import Model
from ensofit.models.dimensions import dimensions_of, tied_to_y
from ensofit.models.equation import Equation
from ensofit.series import TimeSeries
from ensofit.time.durations import TimeUnit


class Dimension(NamedTuple):
    """In `pattern`, x stands for the unit of the values and t for that of time."""

    pattern: str
    time_power: float

    def label(self, series: TimeSeries, time_unit: TimeUnit) -> str:
        """Blank if it needs a unit that the values lack, unless that would hide a conversion."""
        converted = self.time_power and time_unit.length != 1
        units = series.units or ("units" if converted else "")
        if "{x}" in self.pattern and not units:
            return ""
        return self.pattern.format(
            t=time_unit.name, x=units if units.isalpha() or units == "°C" else f"({units})"
        )


TIME = Dimension("{t}", 1)
_BY_ENDING = {
    Dimension("", 0): ("second_noise_variance",),
    TIME: ("period", "_time", "delay"),
    Dimension("{x}", 0): ("radius", "standard_deviation"),
    Dimension("{x}²", 0): ("variance",),
    Dimension("{x}/√{t}", -0.5): ("sigma",),
    Dimension("1/{t}", -1): (
        "relaxation",
        "focal_exponent",
        "noise_rate",
        "feedback",
        "damping",
    ),
    Dimension("rad/{t}", -1): ("focus_frequency",),
    Dimension("1/({x}² {t})", -1): ("saturation", "shear"),
}


_SUPERSCRIPTS = {1: "", 2: "²", 3: "³", 4: "⁴"}


def dimension_of(name: str, model: Model | None, has_second: bool = False) -> Dimension:
    """An equation's own parameters show their dimension in its form, whatever they are called."""
    if has_second and isinstance(model, Equation) and name in tied_to_y(type(model)):
        return Dimension("", 0)
    powers = dimensions_of(type(model)) if isinstance(model, Equation) else None
    if model and powers and name in powers and not model.normal_form():
        return _written(*powers[name])
    matches = (each for each, endings in _BY_ENDING.items() if name.endswith(endings))
    return next(matches, Dimension("", 0))


def _written(of_size: float, of_time: float) -> Dimension:
    def part(symbol: str, power: float) -> str:
        return (
            f"√{symbol}"
            if power == 0.5
            else symbol + _SUPERSCRIPTS.get(int(power) * (power % 1 == 0), f"^{power:g}")
        )

    powers = (("{x}", of_size), ("{t}", of_time))
    above, below = ([part(s, abs(p)) for s, p in powers if sign * p > 0] for sign in (1, -1))
    divisor = f"/({' '.join(below)})" if len(below) > 1 else f"/{below[0]}" if below else ""
    return Dimension((" ".join(above) or ("1" if below else "")) + divisor, of_time)
