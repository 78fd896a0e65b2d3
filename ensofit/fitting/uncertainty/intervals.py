"""From the uncertainty of a search's coordinates to a 95% interval for each quantity."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ensofit.arrays import Floats, Range
from ensofit.fitting.objectives.base import CHI_SQUARED_95, NO_SUCH_MODEL, Z_95
from ensofit.fitting.uncertainty.distribution import Uncertainty
from ensofit.models.process import MEASURING

# A quantity is not determined if its interval reaches this factor to each side. One that changes
# by as much over the last factor `INWARD` before a limit of the search has no end there.
UNDETERMINED_FACTOR, INWARD = 5.0, 40
# For the quantiles of a quantity with a kink. Fewer if each draw takes a simulation.
KINK_DRAWS, SIMULATED_KINK_DRAWS = 200, 40
Values = dict[str, float]


def is_too_wide(name: str, low: float, high: float) -> bool:
    return name not in MEASURING and (
        math.isinf(high - low) or 0 <= low < high / UNDETERMINED_FACTOR**2
    )


class Intervals:
    """Each quantity is followed on the scale on which its errors are about even: its logarithm,
    if it is positive. Unless it is `thorough`, one that takes a simulation gets no width."""

    def __init__(self, spread: Uncertainty, estimates: Mapping[str, float], thorough: bool) -> None:
        self._spread, self._estimates, self._space = spread, estimates, spread.problem.space
        self._signed, self._cyclic = {*self._space.kind.signed, *MEASURING}, self._space.kind.cyclic
        self._is_exact = self._space.kind.has_exact_modes()
        self._curves = thorough or self._is_exact
        self._known: dict[tuple[bytes, bool], Values] = {}

    def all(self) -> dict[str, Range]:
        spread = self._spread
        cheap = self._at(spread.estimate.best.position, curves=False)
        slopes = [self._slopes(axis) for axis in spread.root.T]
        intervals = {name: (value, value) for name, value in self._estimates.items()}
        for name in (name for name in self._estimates if self._curves or name in cheap):
            gradient = np.array([each.get(name, 0.0) for each in slopes])
            ends = self._normal_ends(name, gradient, curves=name not in cheap)
            ends += self._profiled_ends(name, min(ends), max(ends), curves=name not in cheap)
            least, most = (self._back(name, each(ends)) for each in (np.nanmin, np.nanmax))
            if most - least > self._cyclic.get(name, math.inf) / 2:
                least, most = -math.inf, math.inf
            intervals[name] = least, most
        for name, (open_low, open_high) in self._unresolved().items():
            low, high = intervals[name]
            if open_high and name == "coherence_time":
                # No record can show that a cycle stays coherent for longer than it lasts.
                low = min(low, spread.problem.objective.series.duration)
            intervals[name] = 0.0 if open_low else low, math.inf if open_high else high
        return {
            name: self._space.within_constraints(name, *ends) for name, ends in intervals.items()
        }

    def _normal_ends(self, name: str, gradient: Floats, curves: bool) -> list[float]:
        """The quantity at the two points of the ellipsoid that lie furthest along its gradient."""
        spread, own = self._spread, self._forward(name, self._estimates[name])
        if not gradient.any():
            return [own] if name in self._at(spread.centre, curves) else [-math.inf, math.inf]
        direction, ends = spread.root @ gradient / np.linalg.norm(gradient), []
        for sign in (-1, 1):
            position = spread.within(spread.centre + sign * Z_95 * direction)
            ends.append(self._at(position, curves).get(name, sign * math.inf))
            ends += self._open_ends(name, position)
        if not min(ends) <= own <= max(ends):
            # It has a kink, as a growth rate has at critical damping.
            positions = spread.positions(SIMULATED_KINK_DRAWS if curves else KINK_DRAWS, 0)
            values = [self._at(each, curves).get(name, own) for each in positions]
            ends += np.quantile(values, [0.025, 0.975]).tolist()
        return [own, *ends]

    def _profiled_ends(self, name: str, low: float, high: float, curves: bool) -> list[float]:
        """Around each profiled fit, what its likelihood ratio leaves of the normal interval."""
        spread, space = self._spread, self._space
        own, ends = self._forward(name, self._estimates[name]), []
        for candidate, likelihood_ratio in spread.profiles:
            # It has the optimum's bias, unless the search stopped it.
            place = candidate.position
            is_inside = (place > space.low) & (place < space.high)
            place = place + is_inside * (spread.position - spread.estimate.best.position)
            if name not in (values := self._at(np.clip(place, space.low, space.high), curves)):
                return [-math.inf, math.inf]
            left = math.sqrt(max(1 - likelihood_ratio / CHI_SQUARED_95, 0))
            ends += [values[name] + left * (end - own) for end in (low, high) if math.isfinite(end)]
            ends += self._open_ends(name, candidate.position)
        return ends

    def _open_ends(self, name: str, edge: Floats) -> list[float]:
        """An infinite one, if the quantity still changes fast where the search stops at `edge`."""
        space = self._space
        stopped = np.flatnonzero((edge <= space.low) | (edge >= space.high))
        if not stopped.size or name in (*MEASURING, *self._cyclic):
            return []
        inward = space.values_at(edge)
        for index in stopped:
            key, axis = list(space.axes.items())[index]
            bound = space.bounds.get(key, (None, None))[int(edge[index] >= space.high[index])]
            if bound is None and key not in self._cyclic:
                inward[key] *= 1 / INWARD if abs(inward[key]) > max(np.abs(axis.starts)) else INWARD
        inner, outer = (self._at(at, False).get(name) for at in (space.position_of(inward), edge))
        if inner is None or outer is None:
            return []
        before, after = (abs(self._back(name, each)) for each in (inner, outer))
        falls = name not in self._signed and before > UNDETERMINED_FACTOR * after
        is_open = falls or after > UNDETERMINED_FACTOR * before
        return [math.copysign(math.inf, outer - inner)] if is_open else []

    def _unresolved(self) -> dict[str, tuple[bool, bool]]:
        """Time scales too long for the record or too short for its step, and which ends open."""
        estimates, open_ended = self._estimates, {}
        objective = self._spread.problem.objective
        forgotten = estimates["coherence_time"] < objective.series.step
        for name in estimates.keys() & {"period", "natural_period", "coherence_time"}:
            is_lost = forgotten and name != "coherence_time"
            open_ended[name] = forgotten, is_lost or estimates[name] > objective.series.duration
        is_free = "coherence_time" not in self._space.fixed
        if open_ended["coherence_time"][1] and is_free and objective.takes_amplitudes_for_random:
            # A cycle that never loses its phase is then a single random amplitude.
            open_ended["variance"] = True, True
        return open_ended

    def _slopes(self, axis: Floats) -> Values:
        """The change over one standard error, which is long enough for simulated quantities."""
        centre, by_name = self._spread.centre, Values()
        middle = self._at(centre, self._curves)
        for sign in (1, -1):
            position = np.clip(wanted := centre + sign * axis, self._space.low, self._space.high)
            if sign < 0 or np.array_equal(position, wanted):
                values = self._at(position, self._curves)
                by_name = {
                    n: sign * (values[n] - middle[n]) for n in values.keys() & middle
                } | by_name
            if by_name.keys() >= middle.keys():
                break
        return by_name

    def _at(self, position: Floats, curves: bool) -> Values:
        key = position.tobytes(), curves or self._is_exact
        if key not in self._known:
            values = {}
            if process := self._spread.problem.process_at(position):
                values = process.model.parameters() | process.measuring()
                # Where its paths blow up, what the curves give is absent, and so has no limit.
                with suppress(*NO_SUCH_MODEL):
                    values |= process.model.closed_forms()
                    values |= process.model.estimates() if key[1] else {}
            self._known[key] = {name: self._forward(name, each) for name, each in values.items()}
        return self._known[key]

    def _forward(self, name: str, value: float) -> float:
        if cycle := self._cyclic.get(name):
            return value - cycle * round((value - self._estimates[name]) / cycle)
        return value if self._is_signed(name) else math.log(max(value, 1e-300))

    def _back(self, name: str, value: float) -> float:
        if self._is_signed(name):
            return float(value)
        return math.exp(value) if value < 700 else math.inf

    def _is_signed(self, name: str) -> bool:
        return name in self._signed or self._estimates.get(name, 1) <= 0
