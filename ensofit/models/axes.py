"""How a model tells a fit where to search."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

Bounds = Mapping[str, tuple[float | None, float | None]]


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


@dataclass(frozen=True)
class Axis:
    """One coordinate of a search: the values to start from, its limits, and its scale.

    `ridge` marks a coordinate that second moments may hardly determine. The fit then examines
    its whole range, not only the neighbourhood of the optimum.
    """

    starts: tuple[float, ...]
    low: float
    high: float
    warp: Warp = LOGARITHMIC
    ridge: bool = False


def cycle_axes(hint: Hint) -> dict[str, Axis]:
    """The three things that any record of an oscillation determines."""
    return {name: standard_axis(name, hint) for name in ("variance", "period", "coherence_time")}


def standard_axis(name: str, hint: Hint) -> Axis:
    """The axis that a parameter's name suggests. An unknown name gets any positive value."""
    if name == "period":
        return Axis((hint.period,), 2 * hint.step, 10 * hint.duration)
    if name == "variance" or name.endswith("_variance"):
        return Axis((hint.variance,), hint.variance * 1e-6, hint.variance * 1e3)
    if name.endswith(("_time", "_period")):
        starts: tuple[float, ...] = (hint.period, hint.period / 4, hint.period * 4)
        if name == "coherence_time":
            starts = (hint.coherence_time,)
        return Axis(starts, hint.step / 20, 100 * hint.duration)
    scales = (1.0, hint.period, 1 / hint.coherence_time, hint.variance, math.sqrt(hint.variance))
    return Axis(scales, min(scales) * 1e-6, max(scales) * 1e6)
