"""The outcome of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import Notice
from ensofit.models.base import Model
from ensofit.preprocess.anomalies import Preprocessing
from ensofit.preprocess.moments import valid_pairs
from ensofit.results import FrozenDict, Result, Summary, format_number
from ensofit.series import TimeSeries

if TYPE_CHECKING:
    import pandas as pd

# Units as patterns, where x stands for the unit of the values and t for that of time.
_UNITS = {
    "period": "{t}",
    "coherence_time": "{t}",
    "variance": "{x}²",
    "radius": "{x}",
    "relaxation": "1/{t}",
    "sigma": "{x}/√{t}",
    "focal_exponent": "1/{t}",
    "noise_rate": "1/{t}",
}


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Result):
    """A fitted model, with what it was fitted to and how.

    Attributes
    ----------
    estimates
        Parameters and derived quantities by name, the best determined first.
    undetermined
        The names of the estimates that the record does not determine.
    cost
        The sum of squares. For `joint`, each block's sum is in units of its sampling noise.
    series, anomalies
        The record as it was given, and as it was fitted.
    """

    model: Model
    method: str
    estimates: FrozenDict[float]
    undetermined: tuple[str, ...]
    cost: float
    converged: bool
    series: TimeSeries
    anomalies: TimeSeries
    preprocessing: Preprocessing
    max_lag: float
    band: tuple[float, float] | None
    fixed: FrozenDict[float]
    bounds: FrozenDict[tuple[float | None, float | None]]
    notices: tuple[Notice, ...]

    def fitted_acv(self) -> Floats:
        """The fitted autocovariance at each step from lag 0 to `max_lag`."""
        step = self.series.step
        return self.model.modes().sampled_acv(step, int(self.max_lag / step + 1e-6) + 1)

    def fitted_spectrum(self) -> Floats:
        """The curve that the fit lays over the periodogram, at each Fourier frequency from zero."""
        series, modes = self.anomalies, self.model.modes()
        if series.count < len(series):
            return modes.expected_periodogram(series.step, valid_pairs(series.valid))
        return modes.psd(np.fft.rfftfreq(len(series), series.step))

    def unit_of(self, name: str) -> str:
        pattern, units = _UNITS.get(name, ""), self.anomalies.units
        if "{x}" in pattern and not units:
            return ""
        return pattern.format(t=self.series.time_unit, x=f"({units})" if " " in units else units)

    def remark_on(self, name: str) -> str:
        if name in self.fixed:
            return "fixed"
        return "not determined" if name in self.undetermined else ""

    def summary(self) -> Summary:
        return Summary(
            f"{self.model.name} fitted to {self.series.name}, {self.series.span}, by {self.method}",
            [f"Sum of squares: {self.cost:.6g}."],
            ("quantity", "estimate", "unit", ""),
            [
                (name, format_number(value), self.unit_of(name), self.remark_on(name))
                for name, value in self.estimates.items()
            ],
        )

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        names = pd.Index(list(self.estimates), name="quantity")
        return pd.DataFrame(
            {
                "estimate": list(self.estimates.values()),
                "unit": [self.unit_of(name) for name in names],
                "determined": [name not in self.undetermined for name in names],
            },
            index=names,
        )

    def _fields(self) -> Mapping[str, Any]:
        return {
            "kind": "fit",
            "model": self.model.name,
            "method": self.method,
            "parameters": self.model.parameters(),
            "estimates": self.estimates,
            "undetermined": self.undetermined,
            "cost": self.cost,
            "converged": self.converged,
            "max_lag": self.max_lag,
            "band": self.band,
            "fixed": self.fixed,
            "bounds": self.bounds,
            "preprocessing": self.preprocessing,
            "series": self.series,
        }
