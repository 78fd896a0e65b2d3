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
class InitialGuess:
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


def cycle_axes(guess: InitialGuess) -> dict[str, Axis]:
    """The three things that any record of an oscillation determines."""
    return {name: standard_axis(name, guess) for name in ("variance", "period", "coherence_time")}


def oscillator_axes(guess: InitialGuess) -> dict[str, Axis]:
    """Coordinates that pass smoothly from an oscillation to an overdamped decay."""
    damping = 1 / guess.coherence_time
    natural = 2 * math.pi / math.hypot(2 * math.pi / guess.period, damping)
    return {
        "variance": standard_axis("variance", guess),
        "natural_period": replace(standard_axis("period", guess), starts=(natural,)),
        "damping": Axis((damping,), 0.01 / guess.duration, 2000 / guess.step),
    }


def standard_axis(name: str, guess: InitialGuess, signed: bool = False) -> Axis:
    """The axis that a parameter's name suggests. An unknown name gets any positive value."""
    if signed:
        positive = standard_axis(name, guess)
        both = (*positive.starts, *(-start for start in positive.starts))
        return Axis(both, -positive.high, positive.high, signed_logarithmic(min(positive.starts)))
    if name == "period":
        # Long enough to be no oscillation at all, so that red noise is a special case.
        return Axis((guess.period,), 2 * guess.step, 1e4 * guess.duration)
    if name == "variance" or name.endswith("_variance"):
        return Axis((guess.variance,), guess.variance * 1e-6, guess.variance * 1e3)
    if name.endswith(("_time", "_period")):
        starts: tuple[float, ...] = (guess.period, guess.period / 4, guess.period * 4)
        if name == "coherence_time":
            starts = (guess.coherence_time,)
        return Axis(starts, guess.step / 20, 100 * guess.duration)
    scales = (
        1.0,
        guess.period,
        1 / guess.coherence_time,
        guess.variance,
        math.sqrt(guess.variance),
    )
    return Axis(scales, min(scales) * 1e-6, max(scales) * 1e6)
