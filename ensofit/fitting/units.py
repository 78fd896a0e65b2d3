"""The unit of an estimate, from its name."""

from typing import NamedTuple

from ensofit.durations import TimeUnit
from ensofit.series import TimeSeries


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
    TIME: ("period", "_time", "delay"),
    Dimension("{x}", 0): ("radius",),
    Dimension("{x}²", 0): ("variance",),
    Dimension("{x}/√{t}", -0.5): ("sigma",),
    Dimension("1/{t}", -1): ("relaxation", "focal_exponent", "noise_rate", "feedback", "damping"),
    Dimension("rad/{t}", -1): ("focus_frequency",),
    Dimension("1/({x}² {t})", -1): ("saturation", "shear"),
}


def dimension_of(name: str) -> Dimension:
    found = (each for each, endings in _BY_ENDING.items() if name.endswith(endings))
    return next(found, Dimension("", 0))
