"""The paper's equations for phase and deviation, and what follows from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.linalg import solve_discrete_lyapunov

from ensofit.arrays import Floats
from ensofit.cycles.frame import Frame
from ensofit.cycles.orbit import Orbit
from ensofit.errors import InputError
from ensofit.models.modes import Modes

MOST_HARMONICS = 1000


@dataclass(frozen=True, eq=False)
class Reduction:
    """The coefficients, at some phases, of

    dz = J₀z dt + Nᵀ S dW,    dτ = dt + (`shear`·z dt + Tᵀ S dW) / (`speed` + `bend`·z),

    where J₀ is `jacobian`, T is `tangent`, and N is `normals`, the columns of U across the cycle.
    """

    jacobian: Floats
    normals: Floats
    tangent: Floats
    speed: Floats
    shear: Floats
    bend: Floats


def reduce_at(orbit: Orbit, frame: Frame, phase: ArrayLike) -> Reduction:
    velocity, jacobian = orbit.velocity(phase), orbit.jacobian(phase)
    speed = np.linalg.norm(velocity, axis=-1)
    tangent, normals = velocity / speed[..., None], frame.rotation(phase) @ frame.basis
    # ⟨Vz, T⟩ = -⟨Uz, T′⟩, since ⟨Uz, T⟩ stays zero.
    bend = -np.einsum("...ia,...ij,...j->...a", normals, jacobian, tangent)
    shear = np.einsum("...i,...ij,...ja->...a", tangent, jacobian, normals) - bend
    return Reduction(
        np.swapaxes(normals, -1, -2) @ jacobian @ normals, normals, tangent, speed, shear, bend
    )


def noise_matrix(sigma: ArrayLike, dimension: int) -> Floats:
    """S, from one strength for all coordinates, one for each, or the matrix itself."""
    given = np.asarray(sigma, dtype=float)
    if given.ndim > 2 or (given.ndim and len(given) != dimension) or not np.isfinite(given).all():
        raise InputError(
            f"sigma must be a finite number, {dimension} of them, or a matrix with {dimension} "
            f"rows, not {sigma!r}."
        )
    return np.ascontiguousarray(given if given.ndim == 2 else given * np.eye(dimension))


def periodic_covariance(orbit: Orbit, grid: Reduction, twist: Floats, noise: Floats) -> Floats:
    """The deviation's stationary covariance at each of the orbit's times."""
    forcing = np.swapaxes(grid.normals, 1, 2) @ noise
    forcing = forcing @ np.swapaxes(forcing, 1, 2)
    lengths = np.diff(orbit.times)[:, None, None]
    rates, forcing = ((each[1:] + each[:-1]) / 2 * lengths for each in (grid.jacobian, forcing))

    # Each step's solution comes from doubling a tiny step, which holds however stiff it is.
    doublings = max(int(np.log2(np.abs(rates).max() * 1e4)) + 1, 0)
    rates, forcing = rates / 2**doublings, forcing / 2**doublings
    decay = np.eye(rates.shape[-1]) + rates + rates @ rates / 2
    added = forcing + (rates @ forcing + forcing @ np.swapaxes(rates, 1, 2)) / 2
    for _ in range(doublings):
        decay, added = decay @ decay, added + decay @ added @ np.swapaxes(decay, 1, 2)

    total, gathered = [np.eye(len(twist))], [np.zeros_like(twist)]
    for step, more in zip(decay, added, strict=True):
        total.append(step @ total[-1])
        gathered.append(step @ gathered[-1] @ step.T + more)
    first = solve_discrete_lyapunov(twist @ total[-1], twist @ gathered[-1] @ twist.T)
    return np.array(total) @ first @ np.swapaxes(total, 1, 2) + gathered


def harmonic_modes(orbit: Orbit, coordinate: int, diffusion: float) -> Modes:
    """A mode for each harmonic. The k-th loses its phase k² times as fast as the first."""
    samples = 2**14
    values = orbit.state(np.arange(samples) * orbit.period / samples)[:, coordinate]
    weights = 2 * np.abs(fft.rfft(values)[1 : MOST_HARMONICS + 1] / samples) ** 2
    if np.ptp(values) < 1e-9 * np.ptp(orbit.states, axis=0).max():
        raise InputError(f"Coordinate {coordinate} is constant on the cycle. Choose another.")
    kept = np.flatnonzero(weights > 1e-9 * weights.sum())
    frequencies = 2 * np.pi * (kept + 1) / orbit.period
    return Modes(weights[kept], 1j * frequencies - frequencies**2 * diffusion / 2)
