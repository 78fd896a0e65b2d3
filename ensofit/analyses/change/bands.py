"""The quantities along a fitted path, with 95% bands by the delta method.

At each place they are those of the equation with its parameters held there. Where that takes a
simulation, they are found at a few nodes and interpolated.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression
from scipy.special import stdtrit

from ensofit.analyses.change.course import Course
from ensofit.analyses.change.path import PathEstimate
from ensofit.arrays import Floats, read_only
from ensofit.fitting.objectives.base import NO_SUCH_MODEL
from ensofit.models.axes import CORE
from ensofit.models.process import NOISE
from ensofit.threads import side_by_side

LEADING = (*CORE, "cycle_period", "focal_exponent")
# The nodes for the values, of which every second one has the derivatives too. Simulated ones are
# dear, so they are the fewest whose derivatives follow a parabola. Exact ones are four times as
# dense, since a variance bends sharply at the bifurcation.
EXACT_NODES, SIMULATED_NODES = 17, 5
# A simulated curve is good to 1%. So its derivatives take steps as long as the errors of a record
# of this many coherence times, which move it by about a tenth.
COHERENCE_TIMES = 200


class Band(NamedTuple):
    """Estimates, and the ends of their 95% intervals."""

    value: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Trajectories:
    """`values` (places, names), with `gradients` (places, names, coordinates of the path).

    The period, the variance and the coherence time are logarithms here.
    """

    path: PathEstimate
    names: tuple[str, ...]
    values: Floats
    gradients: Floats

    @classmethod
    def along(cls, path: PathEstimate, places: Floats) -> Self:
        nodes = _Nodes(path)
        values = _interpolated(nodes.places, nodes.values, places)
        slopes = _interpolated(nodes.places[::2], nodes.slopes(), places)
        return cls(path, nodes.names, values, slopes @ path.problem.space.design(places))

    def band(self, name: str) -> Band:
        at = self.names.index(name)
        value, reach = self.values[:, at], np.array([*map(self._reach, self.gradients[:, at])])
        ends = np.array([value, value - reach, value + reach])
        if _is_logarithmic(name):
            ends = np.exp(np.minimum(ends, 700))
        elif axis := self.path.problem.space.parameters.axes.get(name):
            ends = np.maximum(ends, 0 if axis.low >= 0 else -math.inf)
        return Band(*map(read_only, ends))

    def differs(self, name: str, first: int, second: int, level: float) -> bool:
        """Whether the difference between two places is significant at this `level`."""
        at = self.names.index(name)
        reach = self._reach(self.gradients[second, at] - self.gradients[first, at], level)
        return bool(abs(self.values[second, at] - self.values[first, at]) > reach)

    def _reach(self, gradient: Floats, level: float = 0.05) -> float:
        clusters = self.path.clusters
        if not np.isfinite(gradient).all():
            return math.inf
        error = math.sqrt(abs(float(gradient @ self.path.covariance @ gradient)))
        return error * float(stdtrit(clusters.freedom(gradient), 1 - level / 2))


def noise_band(path: PathEstimate, times: Floats) -> Band | None:
    """The variance of the measurement noise, if that was fitted."""
    space, clusters = path.problem.space, path.clusters
    if not (own := np.flatnonzero(space.owners == NOISE)).size:
        return None
    freedom = [clusters.freedom(each) for each in np.eye(space.owners.size)[own]]
    reach = np.sqrt(path.covariance.diagonal()[own]) * stdtrit(freedom, 0.975)
    at, back = path.position[own], np.vectorize(space.axes[f"{NOISE} 0"].warp.back)
    value, slope = np.maximum(back(at), 0), (back(at + 1e-3) - back(at)) / 1e-3
    ends = (np.maximum(value + side * slope * reach, 0) for side in (0, -1, 1))
    return Band(*(read_only(np.interp(times, space.course.noise_knots, each)) for each in ends))


def _is_logarithmic(name: str) -> bool:
    return name in LEADING and name != "focal_exponent"


class _Nodes:
    """The quantities at a few places on the path, and their derivatives by the parameters."""

    def __init__(self, path: PathEstimate) -> None:
        self.path, self.space = path, path.problem.space
        self.is_exact = self.space.kind.has_exact_modes()
        self.places = np.linspace(0, 1, EXACT_NODES if self.is_exact else SIMULATED_NODES)
        self.designs = self.space.design(self.places)
        self.points = self.designs @ path.position
        estimates = self._each(self._estimates, self.points)
        known = dict.fromkeys([*CORE, "focal_exponent", *(n for e in estimates for n in e)])
        parameters = self.space.kind.parameter_names()
        self.names = tuple(dict.fromkeys([*(n for n in LEADING if n in known), *parameters]))
        self.values = np.array([*map(self._row, estimates)])

    def _each(
        self, function: Callable[[Floats], dict[str, float]], points: Floats
    ) -> list[dict[str, float]]:
        return [*map(function, points)] if self.is_exact else side_by_side(function, [*points])

    def _estimates(self, point: Floats) -> dict[str, float]:
        """As many as exist there. An equation whose paths run away has no curves."""
        values = self.space.values_for(point)
        estimates = dict(values)
        with suppress(*NO_SUCH_MODEL):
            model = self.space.parameters.model_at(values).during(
                self.path.problem.objective.series
            )
            estimates |= model.closed_forms()
            estimates |= model.estimates()
        return estimates | values

    def _row(self, estimates: dict[str, float]) -> list[float]:
        values = ((name, estimates.get(name, math.nan)) for name in self.names)
        return [math.log(v) if _is_logarithmic(n) and v > 0 else v for n, v in values]

    @cached_property
    def _steps(self) -> Floats:
        """Along the axes of the errors, so that a narrow valley is not stepped out of."""
        covariances = self.designs @ self.path.covariance @ self.designs.transpose(0, 2, 1)
        variances, directions = np.linalg.eigh(covariances.mean(axis=0))
        objective, guess = self.path.problem.objective, self.space.guess
        length = objective.count * objective.series.step / guess.coherence_time
        scale = 0.01 if self.is_exact else math.sqrt(length / COHERENCE_TIMES)
        # No step is longer than a third of a parameter's own size.
        return directions.T * np.minimum(scale * np.sqrt(np.abs(variances)), 0.3)[:, None]

    def slopes(self) -> Floats:
        """(every second node, names, parameters), by forward differences."""
        moves = np.array(
            [[self._inward(at, step) for step in self._steps] for at in self.points[::2]]
        )
        targets = (self.points[::2, None] + moves).reshape(-1, moves.shape[-1])
        rows = np.array([*map(self._row, self._each(self._estimates, targets))])
        rises = rows.reshape(*moves.shape[:2], -1) - self.values[::2, None]
        per_step = np.linalg.pinv(self._steps, rcond=1e-12)
        solved = per_step @ np.linalg.pinv(moves @ per_step, rcond=1e-3) @ rises
        return solved.transpose(0, 2, 1)

    def _inward(self, point: Floats, step: Floats) -> Floats:
        """The step or its opposite, whichever the parameters' limits cut less."""
        sides = (self.space.values_for(point + sign * step).values() for sign in (1, -1))
        moves = (np.array([*values]) / self.space.units - point for values in sides)
        return max(moves, key=lambda move: round(abs(move @ step) / (step @ step), 6))


def _interpolated(nodes: Floats, values: Floats, places: Floats) -> Floats:
    """Along the first axis. It is NaN wherever the nearest node's value is."""
    columns = values.reshape(len(nodes), -1).T
    curves = np.full((len(columns), places.size), np.nan)
    nearest = np.rint(places * (len(nodes) - 1)).astype(int)
    for row, column in zip(curves, columns, strict=True):
        if (known := np.isfinite(column)).sum() > 1:
            curve = PchipInterpolator(nodes[known], column[known])
            row[:] = curve(np.clip(places, *nodes[known][[0, -1]]))
        row[:] = np.where(np.isfinite(row) & known[nearest], row, column[nearest])
    return curves.T.reshape(places.size, *values.shape[1:])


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
    crossings = [
        root(band.value, at),
        edge(before[-1], before[-1]) if before.size else 0.0,
        edge(after[0], after[0] - 1) if after.size else 1.0,
    ]
    order = slice(None, None, 1 if is_rising else -1)
    trend = isotonic_regression(course.place[order]).x
    if not trend[0] < crossings[0] < trend[-1]:
        return None
    time, *ends = np.interp(crossings, trend, course.time[order]).tolist()
    return Crossing(time, *sorted(ends))
