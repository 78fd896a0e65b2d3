"""How a model tells a fit where to search."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

Bounds = Mapping[str, tuple[float | None, float | None]]
# What any record of an oscillation determines.
CORE = ("period", "variance", "coherence_time")


def period_name(estimates: Mapping[str, object]) -> str:
    """An equation's parameter that is called the period is not what its spectrum's peak shows."""
    return "cycle_period" if "cycle_period" in estimates else "period"


class Warp(NamedTuple):
    """An increasing map onto a scale where the cost is smooth and a step of 1 is large."""

    forward: Callable[[float], float]
    back: Callable[[float], float]


LOGARITHMIC = Warp(math.log, math.exp)


def linear(unit: float = 1.0) -> Warp:
    return Warp(lambda value: value / unit, lambda position: position * unit)


def signed_logarithmic(unit: float = 1.0) -> Warp:
    return Warp(lambda value: math.asinh(value / unit), lambda position: math.sinh(position) * unit)


@dataclass(frozen=True)
class Hint:
    """A rough description of a record, from which a search takes its scales and starts."""

    variance: float
    period: float
    coherence_time: float
    step: float
    duration: float
    # Of a record of the second variable, if there is one.
    second_variance: float = 0.0


@dataclass(frozen=True)
class Axis:
    """One coordinate of a search: the values to start from, its limits, and its scale.

    A coordinate that second moments may hardly determine has landmarks in `ridge`. The fit then
    examines its whole range, not only the neighbourhood of the optimum. Of points that fit equally
    well, it reports the valid one nearest to the first start.
    """

    starts: tuple[float, ...]
    low: float
    high: float
    warp: Warp = LOGARITHMIC
    ridge: tuple[float, ...] = ()


def cycle_axes(hint: Hint) -> dict[str, Axis]:
    """The three things that any record of an oscillation determines."""
    return {name: standard_axis(name, hint) for name in ("variance", "period", "coherence_time")}


def oscillator_axes(hint: Hint) -> dict[str, Axis]:
    """Coordinates that pass smoothly from an oscillation to an overdamped decay."""
    damping = 1 / hint.coherence_time
    natural = 2 * math.pi / math.hypot(2 * math.pi / hint.period, damping)
    return {
        "variance": standard_axis("variance", hint),
        "natural_period": replace(standard_axis("period", hint), starts=(natural,)),
        "damping": Axis((damping,), 0.01 / hint.duration, 2000 / hint.step),
    }


def standard_axis(name: str, hint: Hint, signed: bool = False) -> Axis:
    """The axis that a parameter's name suggests. An unknown name gets any positive value."""
    if signed:
        positive = standard_axis(name, hint)
        both = (*positive.starts, *(-start for start in positive.starts))
        return Axis(both, -positive.high, positive.high, signed_logarithmic(min(positive.starts)))
    if name == "period":
        # Long enough to be no oscillation at all, so that red noise is a special case.
        return Axis((hint.period,), 2 * hint.step, 1e4 * hint.duration)
    if name == "variance" or name.endswith("_variance"):
        return Axis((hint.variance,), hint.variance * 1e-6, hint.variance * 1e3)
    if name.endswith(("_time", "_period")):
        starts: tuple[float, ...] = (hint.period, hint.period / 4, hint.period * 4)
        if name == "coherence_time":
            starts = (hint.coherence_time,)
        return Axis(starts, hint.step / 20, 100 * hint.duration)
    scales = (1.0, hint.period, 1 / hint.coherence_time, hint.variance, math.sqrt(hint.variance))
    return Axis(scales, min(scales) * 1e-6, max(scales) * 1e6)
