"""From the spread of an equation's search coordinates to an interval for each quantity."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ensofit.arrays import Floats
from ensofit.fitting.objectives.base import Candidate, solve_scores
from ensofit.fitting.search.descent import descend
from ensofit.fitting.search.equation import EquationProblem
from ensofit.fitting.search.problem import NO_SUCH_MODEL
from ensofit.fitting.uncertainty.alternatives import CHI_SQUARED_95, INWARD, TOLERANCE, far_apart
from ensofit.fitting.uncertainty.calibration import Ellipsoid
from ensofit.models.process import MEASURING

# A coordinate with a larger standard error is far from normal, and is profiled instead.
LOOSEST = 0.7
# In standard errors: 1.96, and some more since the spread and the centre are themselves estimates.
REACH = 2.15
SECANT_STEPS, KINK_DRAWS, KINK_CURVES = 3, 200, 40
Values = dict[str, float]


def spread_at(problem: EquationProblem, best: Candidate) -> tuple[list[int], Ellipsoid]:
    """The coordinates that the record holds tightly, and their spread by Fisher's information."""
    free = list(range(best.position.size))
    information = problem.scores(best, free)[1] if free else np.zeros((0, 0))
    root = np.zeros((len(free), 0))
    while free and information[np.ix_(free, free)].any():
        covariance = solve_scores(information[np.ix_(free, free)], np.eye(len(free)))
        if covariance.diagonal().max() < LOOSEST**2:
            root = np.zeros((best.position.size, len(free)))
            root[free] = np.linalg.cholesky((covariance + covariance.T) / 2)
            return free, Ellipsoid(best.position, root)
        del free[int(covariance.diagonal().argmax())]
    return [], Ellipsoid(best.position, root)


@dataclass(frozen=True)
class Stretch:
    """A fit that the record cannot tell from the best, or the first that it can."""

    candidate: Candidate
    separation: float


def _held_at(
    problem: EquationProblem, best: Candidate, near: Candidate, index: int, place: float
) -> Stretch | None:
    start = problem.moved(near, index, place)
    found = start and descend(problem, start, 10 * TOLERANCE, held=[index], iterations=12)
    return Stretch(found, problem.objective.separation(best, found)) if found else None


def along(problem: EquationProblem, best: Candidate, index: int) -> Iterator[Stretch]:
    """The last fit on each side of a loose coordinate that is about as good as the best."""
    space = problem.space
    for limit in (space.low[index], space.high[index]):
        last, stride, beyond = Stretch(best, 0.0), 1.0, None
        while (here := last.candidate.position[index]) != limit and stride > 0.3:
            place = here + np.clip(limit - here, -stride, stride)
            there = _held_at(problem, best, last.candidate, index, place)
            if there and there.separation < CHI_SQUARED_95:
                last, stride = there, stride * (0.5 if beyond else 2)
            else:
                beyond, stride = there or beyond or last, stride / 2
        yield last
        if beyond and here != limit:
            yield beyond


def far_edges(problem: EquationProblem, best: Candidate, ellipsoid: Ellipsoid) -> Iterator[Floats]:
    """For each coordinate whose interval meets a limit, the profile's end on the other side.

    The likelihood is lopsided there, and its curvature would put that end too near.
    """
    space, reaches = problem.space, REACH * np.linalg.norm(ellipsoid.root, axis=1)
    away = (ellipsoid.centre - reaches < space.low) * 1 - (ellipsoid.centre + reaches > space.high)
    for index in np.flatnonzero(away).tolist():
        offset, found = away[index] * reaches[index], best
        for _ in range(SECANT_STEPS):
            place = np.clip(best.position[index] + offset, space.low[index], space.high[index])
            if not (there := _held_at(problem, best, found, index, place)):
                break
            found = there.candidate
            offset *= math.sqrt(CHI_SQUARED_95 / max(there.separation, CHI_SQUARED_95 / 4))
        yield np.clip(ellipsoid.centre + found.position - best.position, space.low, space.high)


class Reader:
    """Reads quantities off positions. Without `curves`, only those that take no simulation."""

    def __init__(
        self, problem: EquationProblem, estimates: Mapping[str, float], curves: bool
    ) -> None:
        self._problem, self._estimates, self._curves = problem, estimates, curves
        self._signed, self._cyclic = (
            {*problem.space.kind.signed, *MEASURING},
            problem.space.kind.cyclic,
        )

    def intervals(
        self, best: Candidate, ellipsoid: Ellipsoid, stretches: list[Stretch], edges: list[Floats]
    ) -> dict[str, tuple[float, float]]:
        cheap = self._at(best.position, curves=False)
        names = [name for name in self._estimates if self._curves or name in cheap]
        middle = self._at(ellipsoid.centre, self._curves)
        slopes = [self._slopes(ellipsoid, middle, axis) for axis in ellipsoid.root.T]
        origin = self._at(best.position, self._curves) if stretches else {}
        others = [(each, self._at(each.candidate.position, self._curves)) for each in stretches]
        at_edges = [self._at(each, curves=False) for each in edges]
        found = {name: (value, value) for name, value in self._estimates.items()}
        for name in names:
            own = self._forward(name, self._estimates[name])
            gradient = np.array([each.get(name, 0.0) for each in slopes])
            low, high = self._ends(name, ellipsoid, gradient, own, name not in cheap)
            ends = [low, high, *(each[name] for each in at_edges if name in each)]
            for stretch, values in others:
                shift = values.get(name, math.nan) - origin.get(name, own)
                left = math.sqrt(max(1 - stretch.separation / CHI_SQUARED_95, 0))
                ends += [
                    own + shift + left * (end - own) for end in (low, high) if math.isfinite(end)
                ]
                if math.isnan(shift):
                    ends += [-math.inf, math.inf]
                else:
                    ends += self._running_off(name, stretch.candidate.position)
            least, most = (self._back(name, each(ends)) for each in (np.nanmin, np.nanmax))
            if most - least > self._cyclic.get(name, math.inf) / 2:
                least, most = -math.inf, math.inf
            found[name] = self._problem.space.within_constraints(name, least, most)
        return found

    def _ends(
        self, name: str, ellipsoid: Ellipsoid, gradient: Floats, own: float, curves: bool
    ) -> tuple[float, float]:
        """The quantity at the two points of the ellipsoid that lie furthest along its gradient."""
        if not gradient.any():
            return (
                (own, own) if name in self._at(ellipsoid.centre, curves) else (-math.inf, math.inf)
            )
        space, ends = self._problem.space, [own]
        direction = ellipsoid.root @ gradient / np.linalg.norm(gradient)
        for sign in (-1, 1):
            position = ellipsoid.within(space, ellipsoid.centre + sign * REACH * direction)
            ends.append(self._at(position, curves).get(name, sign * math.inf))
            ends += self._running_off(name, position)
        if not min(ends[1:]) <= own <= max(ends[1:]):
            ends += self._sampled_ends(name, ellipsoid, curves)
        return min(ends), max(ends)

    def _sampled_ends(self, name: str, ellipsoid: Ellipsoid, curves: bool) -> list[float]:
        """For a quantity with a kink, as a growth rate has at critical damping."""
        count = KINK_CURVES if curves else KINK_DRAWS
        positions = ellipsoid.draws(self._problem.space, np.random.default_rng(0), count)
        found = (self._at(each, curves) for each in positions)
        values = [each[name] for each in found if name in each]
        return np.quantile(values, [0.025, 0.975]).tolist() if values else []

    def _running_off(self, name: str, edge: Floats) -> list[float]:
        """An open end, if the quantity still changes fast where the search stops at `edge`."""
        space, inward = self._problem.space, self._problem.space.values_at(edge)
        for index in np.flatnonzero((edge <= space.low) | (edge >= space.high)):
            key, axis = list(space.axes.items())[index]
            if key not in (*space.bounds, *self._cyclic):
                inward[key] *= 1 / INWARD if abs(inward[key]) > max(np.abs(axis.starts)) else INWARD
        inner, outer = (self._at(at, False).get(name) for at in (space.position_of(inward), edge))
        if inner is None or outer is None or name in (*MEASURING, *self._cyclic):
            return []
        sizes = [abs(self._back(name, each)) for each in (inner, outer)]
        grows = name not in self._signed or sizes[1] > sizes[0]
        return [math.copysign(math.inf, outer - inner)] if far_apart(*sizes) and grows else []

    def _slopes(self, ellipsoid: Ellipsoid, middle: Values, axis: Floats) -> Values:
        """The change over one standard error, which is long enough for simulated quantities."""
        found: Values = {}
        for sign in (1, -1):
            wanted = ellipsoid.centre + sign * axis
            position = np.clip(wanted, self._problem.space.low, self._problem.space.high)
            if sign < 0 or np.array_equal(position, wanted):
                values = self._at(position, self._curves)
                found = {n: sign * (values[n] - middle[n]) for n in values.keys() & middle} | found
            if found.keys() >= middle.keys():
                break
        return found

    def _at(self, position: Floats, curves: bool) -> Values:
        """On the scale on which errors are about even: the logarithm, for a positive quantity."""
        if not (process := self._problem.process_at(position)):
            return {}
        values = process.model.parameters() | process.measuring()
        # Where its paths blow up, the quantities from its curves are absent, and so have no limit.
        with suppress(*NO_SUCH_MODEL):
            values |= process.model.closed_forms()
            values |= process.model.estimates() if curves else {}
        return {name: self._forward(name, value) for name, value in values.items()}

    def _forward(self, name: str, value: float) -> float:
        if cycle := self._cyclic.get(name):
            return value - cycle * round((value - self._estimates[name]) / cycle)
        return value if name in self._signed else math.log(max(value, 1e-300))

    def _back(self, name: str, value: float) -> float:
        if name in self._signed:
            return float(value)
        return math.exp(value) if value < 700 else math.inf
