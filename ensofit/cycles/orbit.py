"""One period of an orbit on a grid that follows its features, and linear equations along it."""

from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

from ensofit.arrays import Complexes, Floats
from ensofit.cycles.field import Field

# Radau IIA, of order 5. It stays accurate in steps far longer than a stiff system's fastest time.
_ROOT = 6**0.5
_NODES = np.array([(4 - _ROOT) / 10, (4 + _ROOT) / 10, 1.0])
_WEIGHTS = np.array(
    [
        [(88 - 7 * _ROOT) / 360, (296 - 169 * _ROOT) / 1800, (3 * _ROOT - 2) / 225],
        [(296 + 169 * _ROOT) / 1800, (88 + 7 * _ROOT) / 360, (-3 * _ROOT - 2) / 225],
        [(16 - _ROOT) / 36, (16 + _ROOT) / 36, 1 / 9],
    ]
)


class Orbit:
    """States at `times`, which run from 0 to the period."""

    def __init__(self, field: Field, times: Floats, states: Floats) -> None:
        self.field, self.times, self.states = field, times, states
        self.period = float(times[-1])
        self.velocities = np.array([field(state) for state in states])
        # The velocities are not used here: a stiff system multiplies a state's error in them.
        self._spline = CubicSpline(times, states)

    def state(self, time: ArrayLike, derivative: int = 0) -> Floats:
        return self._spline(np.asarray(time, dtype=float) % self.period, derivative)

    def velocity(self, time: ArrayLike) -> Floats:
        return np.apply_along_axis(self.field, -1, self.state(time))

    def jacobian(self, time: ArrayLike) -> Floats:
        return np.apply_along_axis(self.field.jacobian, -1, self.state(time))

    def mean(self, values: Floats) -> Floats:
        """The mean over a period of values on the grid."""
        return simpson(values, x=self.times, axis=0) / self.period

    @cached_property
    def node_times(self) -> Floats:
        return self.times[:-1, None] + np.diff(self.times)[:, None] * _NODES

    @cached_property
    def node_jacobians(self) -> Floats:
        return self.jacobian(self.node_times)

    @property
    def jacobians(self) -> Floats:
        """At `times`. The last node of a step is its end."""
        return np.concatenate([self.node_jacobians[-1:, -1], self.node_jacobians[:, -1]])

    def propagators(self, matrices: Floats) -> Floats:
        """For X′ = A(t)X with A given at `node_times`, the matrix that takes X over each step."""
        steps, _, n, _ = matrices.shape
        coupled = np.einsum("k,ij,kjab->kiajb", np.diff(self.times), _WEIGHTS, matrices)
        system = np.eye(3 * n) - coupled.reshape(steps, 3 * n, 3 * n)
        return np.linalg.solve(system, np.tile(np.eye(n), (steps, 3, 1)))[:, 2 * n :]

    @cached_property
    def flow(self) -> Floats:
        return self.propagators(self.node_jacobians)

    @cached_property
    def monodromy(self) -> Floats:
        return reduce(np.matmul, self.flow[::-1])

    @cached_property
    def multipliers(self) -> Floats | Complexes:
        """The trivial one first, then the others from the largest down."""
        values = np.linalg.eigvals(self.monodromy)
        trivial = int(np.argmin(np.abs(values - 1)))
        others = np.delete(values, trivial)
        others = others[np.argsort(-np.abs(others))]
        # Rounding swamps a tiny multiplier, but Liouville's formula gives the product of them all.
        traces = np.trace(self.node_jacobians, axis1=-2, axis2=-1)
        if others[-1].imag == 0 and np.all(np.abs(others[:-1]) > 1e-8):
            others[-1] = (
                np.exp(np.diff(self.times) @ traces @ _WEIGHTS[-1]) / np.prod(others[:-1]).real
            )
        ordered = np.append(values[trivial], others)
        return ordered if ordered.imag.any() else ordered.real

    @cached_property
    def phase_gradient(self) -> Floats:
        """Z at `times`: the periodic solution of Z′ = −JᵀZ with Z·f = 1. It is stable backwards."""
        values, vectors = np.linalg.eig(self.monodromy.T)
        gradient = [vectors[:, np.argmin(np.abs(values - 1))].real]
        for step in self.flow[::-1]:
            gradient.append(gradient[-1] @ step)
        forwards = np.array(gradient[::-1])
        # Z·f is constant, and is best measured where the orbit is fast.
        fastest = np.argmax(np.linalg.norm(self.velocities / self.field.scale, axis=1))
        return forwards / (forwards[fastest] @ self.velocities[fastest])
