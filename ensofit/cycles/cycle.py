"""`find_cycle`, and the limit cycle that it returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ensofit.arrays import Complexes, Floats, read_only
from ensofit.cycles.field import Field, Function
from ensofit.cycles.finding import find_orbit
from ensofit.cycles.frame import Frame, powers
from ensofit.cycles.orbit import Orbit
from ensofit.cycles.paths import CyclePaths, along, coefficient_table, from_reduced
from ensofit.cycles.reduction import (
    Reduction,
    harmonic_modes,
    noise_matrix,
    periodic_covariance,
    reduce_at,
)
from ensofit.errors import InputError, Notice, checked_seed, require_choice, require_finite
from ensofit.models.modes import Modes
from ensofit.results import Result, Summary
from ensofit.threads import one_blas_thread

if TYPE_CHECKING:
    import pandas as pd

    from ensofit.threads import Progress


@one_blas_thread()
def find_cycle(f: Function, guess: ArrayLike, jacobian: Function | None = None) -> "LimitCycle":
    """Find the stable limit cycle of dy/dt = f(y) that a trajectory settles onto.

    Parameters
    ----------
    f : callable
        Takes the state as an array, and returns as many rates.
    guess : array
        Where the trajectory starts.
    jacobian : callable, optional
        The derivatives of `f`. Without it, they are taken by differences.

    Returns
    -------
    LimitCycle
        The cycle, which predicts what noise does to it.

    Raises
    ------
    InputError
        If `f` does not suit `guess`, or the trajectory comes to rest, diverges or never repeats.

    Examples
    --------
    >>> from ensofit.cycles import find_cycle
    >>> round(find_cycle(lambda y: (y[1], (1 - y[0] ** 2) * y[1] - y[0]), [2, 0]).period, 3)
    6.663
    """
    with np.errstate(all="ignore"):
        orbit = find_orbit(*Field.checked(f, guess, jacobian))
    # One multiplier is 1 in theory, so its error measures that of everything derived.
    error = abs(orbit.multipliers[0] - 1)
    message = (
        f"The trivial multiplier is off by {error:.1g}, and the others and the adjoint diffusion "
        "may be as inexact. Give the Jacobian, or rescale the variables."
    )
    return LimitCycle(orbit, (Notice("low-accuracy", message),) if error > 1e-4 else ())


@dataclass(frozen=True, eq=False, repr=False)
class LimitCycle(Result):
    """A stable limit cycle, and what additive noise S dW does to it.

    Phases are in units of time. Wherever `sigma` is asked for, it may be one strength for all
    coordinates, one for each, or the matrix S.

    Attributes
    ----------
    period : float
        The time of one turn.
    multipliers : numpy.ndarray
        The Floquet multipliers: the trivial 1, then the others from the largest down.
    dimension : int
        The number of coordinates.
    frame : object
        The moving frame along the orbit: its `tangent`, `curvature` and `rotation`, and the maps
        `to_state` and `from_state`.
    notices : tuple of Notice
        What was guessed or changed on the way, and any warnings.

    Methods
    -------
    orbit
    reduction
    deviation_covariance
    nsr
    phase_diffusion
    modes
    simulate
    to_frame
    to_dict

    Examples
    --------
    >>> from ensofit.cycles import find_cycle, hopf_normal_form
    >>> round(find_cycle(*hopf_normal_form()).nsr(sigma=0.5), 3)
    0.141
    """

    _orbit: Orbit
    notices: tuple[Notice, ...] = ()

    @property
    def period(self) -> float:
        return self._orbit.period

    @property
    def multipliers(self) -> Floats | Complexes:
        """The Floquet multipliers: the trivial 1, then the others from the largest down."""
        return self._orbit.multipliers.copy()

    @property
    def dimension(self) -> int:
        return self._orbit.states.shape[1]

    def orbit(self, phase: ArrayLike) -> Floats:
        """L(τ), the state on the cycle."""
        return self._orbit.state(phase)

    @cached_property
    def frame(self) -> Frame:
        """The tangent, the curvature, the rotation U, and the maps to and from (τ, z)."""
        return Frame(self._orbit)

    @cached_property
    def _grid(self) -> Reduction:
        return reduce_at(self._orbit, self.frame, self._orbit.times)

    def reduction(self, phase: ArrayLike) -> Reduction:
        """The coefficients of the paper's equations. Its `jacobian` is J₀(τ)."""
        return reduce_at(self._orbit, self.frame, phase)

    def _covariance(self, sigma: ArrayLike) -> Floats:
        return periodic_covariance(
            self._orbit, self._grid, self.frame.twist, noise_matrix(sigma, self.dimension)
        )

    def deviation_covariance(self, phase: ArrayLike, sigma: ArrayLike) -> Floats:
        """The stationary covariance of z at each phase, to first order in the noise."""
        turns, within = np.divmod(np.asarray(phase, dtype=float), self.period)
        twist = powers(self.frame.twist, turns)
        return (
            np.swapaxes(twist, -1, -2) @ along(self._orbit, self._covariance(sigma), within) @ twist
        )

    def nsr(self, sigma: ArrayLike) -> float:
        """The root-mean-square deviation, over the cycle's own about its centre."""
        orbit = self._orbit
        spread = orbit.mean(np.trace(self._covariance(sigma), axis1=1, axis2=2))
        return math.sqrt(spread / orbit.mean((orbit.states - orbit.mean(orbit.states)) ** 2).sum())

    def phase_diffusion(self, sigma: ArrayLike, method: str = "adjoint") -> float:
        """The growth rate of the phase's variance.

        "tangent" is the paper's leading order. "adjoint" adds the shift that a deviation causes
        while it decays, and is right to first order in σ².
        """
        require_choice("method", method, ("adjoint", "tangent"))
        orbit = self._orbit
        along_motion = orbit.velocities / np.sum(orbit.velocities**2, axis=1, keepdims=True)
        gradient = orbit.phase_gradient if method == "adjoint" else along_motion
        return float(
            orbit.mean(np.sum((gradient @ noise_matrix(sigma, self.dimension)) ** 2, axis=1))
        )

    def modes(self, sigma: ArrayLike, coordinate: int = 0, method: str = "adjoint") -> Modes:
        """The predicted autocovariance and spectrum of one coordinate, counted from 0.

        It holds the diffusing harmonics, and leaves out the deviation's own variance.
        """
        if coordinate not in range(self.dimension):
            raise InputError(
                f"coordinate must be from 0 to {self.dimension - 1}, not {coordinate!r}."
            )
        if (diffusion := self.phase_diffusion(sigma, method)) <= 0:
            raise InputError("Without noise the cycle never loses its phase. Give a sigma above 0.")
        return harmonic_modes(self._orbit, coordinate, diffusion)

    def simulate(
        self,
        sigma: ArrayLike,
        duration: float,
        step: float | None = None,
        paths: int = 1,
        seed: int | None = 0,
        dt: float | None = None,
        threads: int | None = None,
        *,
        process: str = "full",
        phase: float | None = None,
        progress: "Progress | None" = None,
    ) -> CyclePaths:
        """Sample paths, with the arguments of `ensofit.simulate`.

        `process` is the "full" SDE, the paper's "reduced" equations, or their "leading-order"
        form. Paths start at `phase`, by default a random one, with a stationary deviation.
        `step` is by default a fiftieth of the period.
        """
        # Imported here because it brings in numba, which nothing else about a cycle needs.
        from ensofit.simulation import general

        require_choice("process", process, ("full", "reduced", "leading-order"))
        require_finite("phase", 0.0 if phase is None else phase)
        orbit, noise, seed = self._orbit, noise_matrix(sigma, self.dimension), checked_seed(seed)
        rate = float(
            np.abs(
                np.linalg.eigvals(orbit.jacobians if process == "full" else self._grid.jacobian)
            ).max()
        )
        step = self.period / 50 if step is None else step
        run = general.plan_run(
            duration, step, paths, self.dimension, dt, threads, rate, self.period, seed
        )

        streams = [np.random.default_rng([seed, path]) for path in range(paths)]
        phases = np.array(
            [
                each.uniform(0, self.period) if phase is None else phase % self.period
                for each in streams
            ]
        )
        spreads, axes = np.linalg.eigh(along(orbit, self._covariance(noise), phases))
        draws = np.sqrt(np.abs(spreads)) * [
            each.standard_normal(self.dimension - 1) for each in streams
        ]
        starts = np.column_stack([phases, np.einsum("pij,pj->pi", axes, draws)])

        if process == "full":
            first = from_reduced(orbit, self.frame, self._grid, starts)[0]
            states, notices = general.run_full(orbit.field.f, noise, first, run, progress)
            return CyclePaths(read_only(states), None, None, process, step, run.dt, seed, notices)
        table = coefficient_table(self._grid, noise, process == "leading-order")
        out = general.run_reduced(
            orbit.times, table, self.frame.twist, noise.shape[1], starts, run, progress
        )
        reduced_paths = (
            read_only(each) for each in from_reduced(orbit, self.frame, self._grid, out)
        )
        return CyclePaths(*reduced_paths, process, step, run.dt, seed, ())  # type: ignore[call-arg,arg-type]

    def summary(self) -> Summary:
        rows = [
            ("period", f"{self.period:.9g}"),
            ("multipliers", ", ".join(f"{value:.6g}" for value in self.multipliers)),
            *(
                (f"phase diffusion / σ², {m}", f"{self.phase_diffusion(1, m):.6g}")
                for m in ("adjoint", "tangent")
            ),
        ]
        return Summary(f"A stable limit cycle in {self.dimension} dimensions", rows=rows)

    def to_frame(self) -> "pd.DataFrame":
        """The orbit over one period."""
        import pandas as pd

        return pd.DataFrame(
            self._orbit.states.copy(), pd.Index(self._orbit.times, name="phase")
        ).add_prefix("y")

    def _fields(self) -> Mapping[str, Any]:
        return {
            "kind": "limit-cycle",
            "period": self.period,
            "multipliers": [(each.real, each.imag) for each in self.multipliers],
            "phase_diffusion": {m: self.phase_diffusion(1, m) for m in ("adjoint", "tangent")},
            "start": self._orbit.states[0],
        }
