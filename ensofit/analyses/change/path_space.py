"""The search for an equation whose parameters move along a path."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ensofit.analyses.change.course import NODES, Course, Moving
from ensofit.arrays import Floats
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.search.equation import EquationProblem
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.search.space import Space
from ensofit.models.axes import Axis, linear
from ensofit.models.base import Model
from ensofit.models.dimensions import natural_axes
from ensofit.models.process import NOISE, SECOND_NOISE, SECOND_OFFSET, Process

# Of a normal prior about the steady fit, in units of a parameter's own size. It only holds still
# what has no effect, such as the month of a peak that has vanished.
PRIOR_SPREAD = 2.0


@dataclass(frozen=True)
class Parameters:
    """Those of a steady fit that can move, each on a linear axis that starts at its estimate.

    They are the search's coordinates if those are parameters, so that what is tied stays so.
    """

    kind: type[Model]
    axes: dict[str, Axis]
    are_searched: bool

    @classmethod
    def of(cls, space: Space, best: Candidate) -> Self:
        axes = {name: axis for name, axis in space.axes.items() if name not in space.measuring}
        are_searched = axes.keys() <= set(space.kind.parameter_names())
        if not are_searched:
            axes = natural_axes(space.kind, space.guess)  # type: ignore[arg-type]
        values = best.process.model.parameters()
        return cls(space.kind, {n: _linear(a, values[n]) for n, a in axes.items()}, are_searched)

    def model_at(self, values: dict[str, float]) -> Model:
        return self.kind.from_search(values) if self.are_searched else self.kind(**values)


def _linear(axis: Axis, value: float) -> Axis:
    """Its unit is a step of the search, or the usual size of a parameter that is nearly zero."""
    at = axis.warp.forward(value)
    unit = max(axis.warp.back(at + 0.5) - axis.warp.back(at - 0.5), abs(axis.starts[0]))
    return Axis((value,), min(axis.low, value), max(axis.high, value), linear(unit))


class PathSpace(Space):
    """A coordinate for each control point of what varies, and for each knot of the noise.

    A second variable's noise and offset stay constant.
    """

    def __init__(
        self, steady: Space, parameters: Parameters, course: Course, varied: Collection[str]
    ) -> None:
        self.parameters, self.course = parameters, course
        counts = {name: course.degree + 1 if name in varied else 1 for name in parameters.axes}
        counts |= {NOISE: course.noise_knots.size} if NOISE in steady.measuring else {}
        self.of_second = [n for n in (SECOND_NOISE, SECOND_OFFSET) if n in steady.measuring]
        counts |= dict.fromkeys(self.of_second, 1)
        shared = parameters.axes | steady.measuring
        self.owners = np.repeat(list(counts), list(counts.values()))
        axes = {f"{name} {at}": shared[name] for name in counts for at in range(counts[name])}
        super().__init__(steady.kind, steady.guess, {}, {}, {}, lambda guess: axes)
        self._nodes = self.design(np.linspace(0, 1, NODES if varied else 1))

    def design(self, places: Floats) -> Floats:
        """(places, parameters, coordinates): takes a position to the parameters, in their units."""
        matrix = np.zeros((len(places), len(self.parameters.axes), self.owners.size))
        for row, name in enumerate(self.parameters.axes):
            own = self.owners == name
            matrix[:, row, own] = self.course.weights(places) if own.sum() > 1 else 1
        return matrix

    @cached_property
    def units(self) -> Floats:
        return np.array([axis.warp.back(1.0) for axis in self.parameters.axes.values()])

    def values_for(self, point: Floats) -> dict[str, float]:
        """The parameters by name, from a `point` in their units."""
        axes = self.parameters.axes.items()
        return {
            name: min(max(value, axis.low), axis.high)
            for (name, axis), value in zip(axes, (point * self.units).tolist(), strict=True)
        }

    def process_at(self, position: Floats) -> Process:
        nodes = (self.parameters.model_at(self.values_for(at)) for at in self._nodes @ position)
        values = np.array([*self.values_at(position).values()])
        noises = values[self.owners == NOISE] if NOISE in self.owners else np.zeros(1)
        more = {name: float(values[self.owners == name][0]) for name in self.of_second}
        return Moving.along(self.course, tuple(nodes), noises, more)

    def with_noises(self, noises: Floats, more: Mapping[str, float]) -> Floats:
        """The position of the steady fit, with these variances at the knots.

        `more` has the second variable's noise and offset, as in a `Process`.
        """
        values = {f"{NOISE} {at}": each for at, each in enumerate(noises)}
        return self.position_of(values | {f"{name} 0": more[name] for name in self.of_second})

    def holding(self, point: Floats, process: Process) -> Floats:
        """Where the parameters stay at `point`, and the noise at its mean in `process`."""
        noises = np.full(self.course.noise_knots.size, process.noise_variance)
        position = self.with_noises(noises, process.more)
        for name, value in zip(self.parameters.axes, point, strict=True):
            position[self.owners == name] = value
        return position

    def embedding(self, nested: "PathSpace") -> Floats:
        """The matrix that takes the positions of a space in which less varies to this one's."""
        matrix = np.equal.outer(self.owners, nested.owners) * 1.0
        noises = np.flatnonzero(self.owners == NOISE), np.flatnonzero(nested.owners == NOISE)
        matrix[np.ix_(*noises)] = np.eye(noises[0].size)
        return matrix


@dataclass(frozen=True)
class PathProblem(EquationProblem):
    """Its cost includes a weak prior about the position `centre`."""

    space: PathSpace
    centre: Sequence[float] = ()

    @property
    def prior(self) -> Floats:
        """Its precision."""
        return np.eye(len(self.centre)) / PRIOR_SPREAD**2

    def built_at(self, position: Floats) -> Process | None:
        """A path's nodes are left without an epoch."""
        return Problem.built_at(self, position)

    def many(self, positions: Sequence[Floats]) -> list[Candidate | None]:
        return [each and self._penalised(each) for each in super().many(positions)]

    def _penalised(self, candidate: Candidate) -> Candidate:
        offset = candidate.position - self.centre
        factor = np.exp(offset @ self.prior @ offset / self.objective.count)
        return replace(candidate, misfit=candidate.misfit * float(factor))

    def scores(self, here: Candidate, columns: Collection[int]) -> tuple[Floats, Floats]:
        scores, information = super().scores(here, columns)
        return scores - self.prior @ (here.position - self.centre), information + self.prior
