"""The comoving frame of the paper's first appendix, and the coordinates (τ, z) that it gives."""

from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import null_space
from scipy.spatial import KDTree

from ensofit.arrays import Floats
from ensofit.cycles.orbit import Orbit
from ensofit.errors import InputError


class Frame:
    """The frame along a limit cycle. Every method takes one phase or an array of them.

    A state is y = L(τ) + U(τ)·`basis`·z, where z has n − 1 components.

    Attributes
    ----------
    basis
        Orthonormal columns that span P₀, the plane across the cycle at phase 0.
    twist
        What U does to z in one period. In three or more dimensions it need not be the identity.
    """

    def __init__(self, orbit: Orbit) -> None:
        self._orbit = orbit
        self._first_tangent = self.tangent(0.0)
        basis = null_space(self._first_tangent[None])
        # In a plane, a positive deviation then points outwards.
        self.basis = basis * np.where(
            (orbit.states[0] - orbit.mean(orbit.states)) @ basis < 0, -1, 1
        )

        # The appendix's equation is U′ = (T′Tᵀ − TT′ᵀ)U, once U·T₀ = T is put into it.
        steps = orbit.propagators(_spin(orbit.velocity(orbit.node_times), orbit.node_jacobians))
        identity = np.eye(self._first_tangent.size)
        rotations = np.array(
            list(accumulate(steps, lambda total, step: step @ total, initial=identity))
        )
        rotations = self._made_exact(rotations, _unit(orbit.velocities))
        rates = _spin(orbit.velocities, orbit.jacobians) @ rotations
        self._spline = CubicHermiteSpline(orbit.times, rotations, rates)
        self._after_period = rotations[-1]
        self.twist = self.basis.T @ self._after_period @ self.basis
        self._tree = KDTree(orbit.states[:-1])

    def tangent(self, phase: ArrayLike) -> Floats:
        """T, the unit vector along the motion."""
        return _unit(self._orbit.velocity(phase))

    def curvature(self, phase: ArrayLike) -> Floats:
        """κ = ‖dT/ds‖. The coordinates hold for deviations below 1/κ."""
        velocity = self._orbit.velocity(phase)
        turning = _turning(velocity, self._orbit.jacobian(phase))
        return np.linalg.norm(turning, axis=-1) / np.linalg.norm(velocity, axis=-1)

    def rotation(self, phase: ArrayLike) -> Floats:
        """U, which carries T₀ to T and P₀ to P without turning about the tangent."""
        turns, within = np.divmod(np.asarray(phase, dtype=float), self._orbit.period)
        whole = powers(self._after_period, turns)
        return self._made_exact(self._spline(within) @ whole, self.tangent(within))

    def rotation_rate(self, phase: ArrayLike) -> Floats:
        """V = dU/dt."""
        return _spin(self._orbit.velocity(phase), self._orbit.jacobian(phase)) @ self.rotation(
            phase
        )

    def to_state(self, phase: ArrayLike, deviation: ArrayLike) -> Floats:
        """The state at (τ, z)."""
        z = _with_components("deviation", deviation, self.basis.shape[1])
        self._require_within_reach(phase, z)
        return self._orbit.state(phase) + np.einsum(
            "...ij,...j->...i", self.rotation(phase) @ self.basis, z
        )

    def from_state(self, state: ArrayLike) -> tuple[Floats, Floats]:
        """The (τ, z) of the nearest point of the cycle, with τ within the first period."""
        orbit, y = self._orbit, _with_components("state", state, len(self.basis))
        nearest = self._tree.query(y)[1]
        times = np.append(orbit.times[-2] - orbit.period, orbit.times)
        low, high = times[nearest], times[nearest + 2]
        for _ in range(42):
            phase = (low + high) / 2
            ahead = np.sum((y - orbit.state(phase)) * orbit.state(phase, derivative=1), axis=-1) > 0
            low, high = np.where(ahead, phase, low), np.where(ahead, high, phase)
        # Rounding must not turn a phase of zero into a whole period.
        phase = np.where(phase > -1e-10 * orbit.period, np.abs(phase), phase + orbit.period)
        z = np.einsum("...ij,...i->...j", self.rotation(phase) @ self.basis, y - orbit.state(phase))
        self._require_within_reach(phase, z)
        return phase[()], z

    def _require_within_reach(self, phase: ArrayLike, deviation: Floats) -> None:
        ratio = float(np.max(self.curvature(phase) * np.linalg.norm(deviation, axis=-1)))
        if ratio > 1 - 1e-6:
            raise InputError(
                f"A deviation is {ratio:.3g} times the cycle's radius of curvature there, and "
                "phase and deviation are defined only below 1. Use a state closer to the cycle."
            )

    def _made_exact(self, rotations: Floats, tangents: Floats) -> Floats:
        """The nearest rotations that carry T₀ exactly to `tangents`."""
        across = rotations @ self.basis
        across -= tangents[..., :, None] * (tangents[..., None, :] @ across)
        left, _, right = np.linalg.svd(across, full_matrices=False)
        return left @ right @ self.basis.T + tangents[..., :, None] * self._first_tangent


def powers(matrix: Floats, exponents: Floats) -> Floats:
    """Whole powers of a matrix, for an array of exponents."""
    distinct, places = np.unique(np.ravel(exponents), return_inverse=True)
    table = np.array([np.linalg.matrix_power(matrix, int(each)) for each in distinct])
    return table[places].reshape(np.shape(exponents) + matrix.shape)


def _with_components(what: str, values: ArrayLike, count: int) -> Floats:
    array = np.atleast_1d(np.asarray(values, dtype=float))
    if array.shape[-1] != count or not np.isfinite(array).all():
        raise InputError(
            f"A {what} is {count} finite numbers along the last axis, unlike this one of "
            f"shape {array.shape}."
        )
    return array


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _turning(velocity: Floats, jacobian: Floats) -> Floats:
    """T′: the part of J·T that lies across the motion."""
    tangent = _unit(velocity)
    pushed = np.einsum("...ij,...j->...i", jacobian, tangent)
    return pushed - tangent * np.sum(pushed * tangent, axis=-1, keepdims=True)


def _spin(velocity: Floats, jacobian: Floats) -> Floats:
    outer = _turning(velocity, jacobian)[..., :, None] * _unit(velocity)[..., None, :]
    return outer - np.swapaxes(outer, -1, -2)
