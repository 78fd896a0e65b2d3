"""An equation whose parameters move along a path."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import comb

from ensofit.arrays import Floats
from ensofit.models.base import Model
from ensofit.models.process import Process, Schedule
from ensofit.series import TimeSeries

# The filter interpolates an equation's numbers between so many. They follow a parabola to 2%.
NODES = 9


@dataclass(frozen=True, eq=False)
class Course:
    """When a record is where on a path, whatever the parameters are.

    Attributes
    ----------
    time, place
        Increasing times, and for each a place on the path, from 0 to 1.
    degree
        Of the polynomial in the place that each parameter follows. It is a Bézier curve, which
        stays within any limits that its control points keep to.
    noise_knots
        The times between which the measurement noise is linear. At one that is repeated, it steps.
    """

    time: Floats
    place: Floats
    degree: int
    noise_knots: Floats

    def weights(self, places: Floats) -> Floats:
        """(places, control points): the Bernstein polynomials."""
        orders, at = np.arange(self.degree + 1), np.asarray(places)[:, None]
        return comb(self.degree, orders) * at**orders * (1 - at) ** (self.degree - orders)

    def place_at(self, times: Floats) -> Floats:
        return np.interp(times, self.time, self.place)


class Moving(Process):
    """Its `nodes` are evenly spaced along the path, and its `model` is the middle one."""

    course: Course
    _nodes: tuple[Model, ...]
    _noises: Floats

    @classmethod
    def along(cls, course: Course, nodes: tuple[Model, ...], noises: Floats) -> Self:
        """`noises` are the variances of the measurement noise at the course's knots."""
        process = cls(nodes[len(nodes) // 2], float(noises.mean()))
        process.course, process._nodes, process._noises = course, nodes, noises
        return process

    @property
    def nodes(self) -> tuple[Model, ...]:
        return self._nodes

    @property
    def noises(self) -> Floats:
        return self._noises

    def schedule(self, series: TimeSeries, steps: int) -> Schedule:
        # A value at the very time of a step in the noise comes after it.
        times = series.start + (np.arange(steps) - series.window // 2 + 1e-6) * series.step
        knots = self.course.noise_knots
        return Schedule(
            self.course.place_at(times) * (len(self.nodes) - 1),
            np.interp(times, knots, np.arange(knots.size)),
        )
