"""Sample paths around a limit cycle: of the full SDE, or of its reduction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.interpolate import make_interp_spline

from ensofit.arrays import Floats
from ensofit.cycles.frame import Frame, powers
from ensofit.cycles.orbit import Orbit
from ensofit.cycles.reduction import Reduction
from ensofit.errors import InputError, Notice
from ensofit.results import Result, Summary
from ensofit.series import TimeSeries

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class CyclePaths(Result):
    """Simulated paths around a limit cycle.

    Attributes
    ----------
    states : numpy.ndarray
        Of shape (paths, samples, coordinates).
    phase, deviation : numpy.ndarray or None
        The paper's τ and z, which only the reduced processes give.
    time : numpy.ndarray
        The time of each sample.
    process : str
        "full", "reduced" or "leading-order".
    step, dt : float
        The time between samples, and the integrator's step.
    seed : int
        Of the noise.
    notices : tuple of Notice
        What was guessed or changed on the way, and any warnings.

    Methods
    -------
    series
    to_frame
    to_dict

    Examples
    --------
    >>> from ensofit.cycles import find_cycle, hopf_normal_form
    >>> cycle = find_cycle(*hopf_normal_form())
    >>> cycle.simulate(0.1, duration=2, step=0.1, process="leading-order").states.shape
    (1, 20, 2)
    """

    states: Floats
    phase: Floats | None
    deviation: Floats | None
    process: str
    step: float
    dt: float
    seed: int
    notices: tuple[Notice, ...]

    @property
    def time(self) -> Floats:
        return self.step * np.arange(1, self.states.shape[1] + 1)

    def series(
        self, coordinate: int = 0, path: int = 0, time_unit: str = "time unit"
    ) -> TimeSeries:
        """One coordinate of one path, as a record to fit."""
        values = self.states[path, :, coordinate]
        return TimeSeries(values, self.step, self.step, f"y[{coordinate}]", time_unit=time_unit)

    def summary(self) -> Summary:
        paths, samples, dimension = self.states.shape
        rows = {
            "paths": paths,
            "samples": samples,
            "dimensions": dimension,
            "step": self.step,
            "dt": self.dt,
        }
        return Summary(
            f"Paths of the {self.process} process, seed {self.seed}",
            rows=[(k, f"{v:g}") for k, v in rows.items()],
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each path and time."""
        import pandas as pd

        index = pd.MultiIndex.from_product(
            [range(len(self.states)), self.time], names=["path", "time"]
        )
        return pd.DataFrame(self.states.reshape(len(index), -1), index).add_prefix("y")

    def _fields(self) -> Mapping[str, Any]:
        return {"kind": "cycle-paths", **vars(self)}


def along(orbit: Orbit, table: Floats, phase: Floats) -> Floats:
    """Values on the orbit's grid, interpolated at phases within one period."""
    return make_interp_spline(orbit.times, table, k=1)(phase)


def coefficient_table(grid: Reduction, noise: Floats, leading_order: bool) -> Floats:
    """A row for each grid point, laid out as `simulation.general.advance_reduced` reads it."""
    spreads = np.linalg.eigvalsh(noise @ noise.T)
    if leading_order and np.ptp(spreads) > 1e-9 * spreads.max():
        raise InputError(
            "The leading order holds for isotropic noise. Give one sigma, or use the "
            "reduced process."
        )
    shear, bend = (
        np.zeros_like(each) if leading_order else each for each in (grid.shear, grid.bend)
    )
    parts = (
        grid.speed,
        shear,
        bend,
        grid.tangent @ noise,
        grid.jacobian,
        np.swapaxes(grid.normals, 1, 2) @ noise,
    )
    return np.hstack([part.reshape(grid.speed.size, -1) for part in parts])


def from_reduced(
    orbit: Orbit, frame: Frame, grid: Reduction, out: Floats
) -> tuple[Floats, Floats, Floats]:
    """States, phases and deviations, from (τ, z) in the first period's frame."""
    phase, local = out[..., 0], out[..., 1:]
    turns, within = np.divmod(phase, orbit.period)
    states = orbit.state(within) + np.einsum(
        "...ij,...j->...i", along(orbit, grid.normals, within), local
    )
    return states, phase, np.einsum("...ij,...j->...i", powers(frame.twist, -turns), local)
