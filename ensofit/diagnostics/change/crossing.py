"""When the focal exponent crosses zero, so that the state of rest becomes unstable or stable."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ensofit.arrays import Floats
from ensofit.diagnostics.change.bands import Band
from ensofit.models.path import Course


class Crossing(NamedTuple):
    """A time, and its 95% interval. That stops at the record's ends, and may truly go beyond."""

    time: float
    low: float
    high: float


def crossing_of(band: Band, places: Floats, course: Course) -> Crossing | None:
    """`band` is the focal exponent at increasing `places`. Of two crossings, this is the first.

    The interval holds the places around it at which the band covers zero (Fieller 1954). A driver
    may pass a place many times, so the times are those of its monotonic trend.
    """
    changes = np.flatnonzero(band.value[:-1] * band.value[1:] < 0)
    if not changes.size:
        return None
    is_rising = np.polyfit(course.time - course.time[0], course.place, 1)[0] > 0
    at = int(changes[0 if is_rising else -1])
    sure = np.flatnonzero((band.low > 0) | (band.high < 0))
    if not sure.size:
        return None

    def root(curve: Floats, after: int) -> float:
        pair = curve[after : after + 2]
        share = pair[0] / (pair[0] - pair[1]) if np.isfinite(pair).all() else 0.5
        return float(np.interp(share, [0, 1], places[after : after + 2]))

    def edge(last: int, after: int) -> float:
        return root(band.low if band.low[last] > 0 else band.high, after)

    before, after = sure[sure <= at], sure[sure > at]
    found = [
        root(band.value, at),
        edge(before[-1], before[-1]) if before.size else 0.0,
        edge(after[0], after[0] - 1) if after.size else 1.0,
    ]
    order = slice(None, None, 1 if is_rising else -1)
    trend = isotonic_regression(course.place[order]).x
    if not trend[0] < found[0] < trend[-1]:
        return None
    time, *ends = np.interp(found, trend, course.time[order]).tolist()
    return Crossing(time, *sorted(ends))
