"""`states`: both variables of a fitted equation at each step, given the whole record."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ensofit.arrays import Floats, read_only
from ensofit.errors import InputError, Notice, NumericalError
from ensofit.files import PathLike
from ensofit.filtering.equation import Filter, is_nonlinear, smoothed
from ensofit.fitting.estimate import restored
from ensofit.fitting.objectives.base import Z_95
from ensofit.fitting.objectives.equation import EquationLikelihood
from ensofit.fitting.result import FitResult
from ensofit.fitting.saved import as_fit
from ensofit.models.equation import Equation
from ensofit.models.process import SECOND_OFFSET, Process
from ensofit.results import Result, Summary, format_estimate, format_number
from ensofit.simulation.records import ensemble_of_each
from ensofit.threads import one_blas_thread

if TYPE_CHECKING:
    import pandas as pd

SHOWN_STEPS = 6
# Some thousand independent errors, which give their 95% quantile to a few percent.
CALIBRATING_STEPS = 10_000
# A spread below this share of a variable's size is none.
EXACT = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class States(Result):
    """The state of a fitted equation at each step of its record, gaps included.

    Attributes
    ----------
    time : numpy.ndarray
        The record's times.
    mean, spread : numpy.ndarray
        Of shape (steps, 2): the expected value and the standard deviation of the observed variable,
        as an anomaly without measurement noise, and of the hidden one. They are means over a step
        where the record's values are, and take the parameters as known.
    phase : numpy.ndarray
        In cycles, counted on without wrapping. It is whole where the observed variable peaks.
    amplitude : numpy.ndarray
        The distance from the centre, in the record's units.
    radius : float or None
        That of the fitted limit cycle, if the fit determines one.
    deviation : numpy.ndarray or None
        The amplitude less that radius.
    fit : FitResult
        The fit whose states these are.
    notices : tuple of Notice
        What was guessed or changed on the way, and any warnings.

    Methods
    -------
    to_frame
    to_dict

    Examples
    --------
    >>> import ensofit
    >>> result = ensofit.fit(model="hopf-exact", method="filter", start=1990, intervals=False)
    >>> int(ensofit.states(result).to_frame()["x"].idxmax())
    2015
    """

    fit: FitResult
    time: Floats
    mean: Floats
    spread: Floats
    phase: Floats
    amplitude: Floats
    radius: float | None
    notices: tuple[Notice, ...]

    @property
    def deviation(self) -> Floats | None:
        return None if self.radius is None else self.amplitude - self.radius

    @property
    def hidden_name(self) -> str:
        return self.fit.second.series.name if self.fit.second else "hidden variable"

    def summary(self) -> Summary:
        series = self.fit.anomalies

        def cell(at: int, axis: int) -> str:
            mean, reach = self.mean[at, axis], Z_95 * self.spread[at, axis]
            if reach < EXACT * self.mean[:, axis].std():
                return format_number(mean)
            return "{} ({})".format(*format_estimate(mean, mean - reach, mean + reach))

        rows = [
            (
                series.label(at),
                cell(at, 0),
                cell(at, 1),
                f"{self.phase[at] % 1:.2f}",
                format_number(self.amplitude[at], 2),
            )
            for at in range(max(len(series) - SHOWN_STEPS, 0), len(series))
        ]
        return Summary(
            f"States of {self.fit.model.name} on {series.name}, {series.span}",
            [
                f"The last {len(rows)} of {len(series):,} steps, with 95% ranges.",
                "The phase is in cycles: 0 at a peak, and 0.5 at a trough.",
                f"It goes round {self.phase[-1] - self.phase[0]:.1f} times, small loops included.",
            ],
            ("time", "observed anomaly", self.hidden_name, "phase", "amplitude"),
            rows,
        )

    def to_frame(self) -> "pd.DataFrame":
        """Indexed by time: `x` and `y`, their spreads, the phase and the amplitude."""
        import pandas as pd

        columns = dict(
            zip(("x", "y", "x_spread", "y_spread"), [*self.mean.T, *self.spread.T], strict=True)
        )
        columns |= {"phase": self.phase, "amplitude": self.amplitude}
        columns |= {} if self.deviation is None else {"deviation": self.deviation}
        return pd.DataFrame(columns, pd.Index(self.time, name="time"))

    def _fields(self) -> Mapping[str, Any]:
        names = ("time", "mean", "spread", "phase", "amplitude", "radius")
        return {"kind": "states", **{n: getattr(self, n) for n in names}, "fit": self.fit.brief()}


@one_blas_thread()
def states(result: FitResult | PathLike) -> States:
    """Estimate both variables of a fitted equation at each step, with the phase and the amplitude.

    This is a Kalman smoother, so each estimate uses the whole record, and gaps get one too.

    Parameters
    ----------
    result : FitResult or path
        A fit of an `Equation`, best by the method "filter", or a saved one.

    Returns
    -------
    States
        The means and the standard deviations, which take the parameters as known.

    Raises
    ------
    InputError
        If the model is no equation, or the fit is of a pool.
    NumericalError
        If the filter breaks down at the fit's parameters.

    Examples
    --------
    >>> import ensofit
    >>> result = ensofit.fit(model="hopf-exact", method="filter", start=1990, intervals=False)
    >>> ensofit.states(result).mean.shape
    (388, 2)
    """
    result = as_fit(result, "states")
    result.require_single("A state")
    if not isinstance(result.model, Equation):
        raise InputError(
            f"{result.model.name} gives only curves, and so has no hidden state. Fit an equation, "
            "such as hopf-exact by the method filter."
        )
    as_filtered = replace(result, settings=replace(result.settings, method="filter", band=None))
    series, filter = (
        result.anomalies,
        cast(EquationLikelihood, restored(as_filtered).problem.objective).filter,
    )
    rows = series.window // 2 + np.arange(len(series))
    mean, variance = (each[rows] for each in _smooth(filter, result.process, filter.own))
    if not np.isfinite(variance).all():
        raise NumericalError(
            f"The filter breaks down for {result.model}. Fit it by the method filter."
        )
    if is_nonlinear(filter, result.process):
        variance *= _widening(filter, result.process) ** 2

    x, y = _round_frame(mean, variance)
    mean[:, 1] -= result.estimates.get(SECOND_OFFSET, 0.0)
    message = (
        f"The parameters are from a fit by {result.method}, which hardly knows the amplitudes."
    )
    remarks = [Notice("method-ignores-amplitudes", f"{message} Prefer the method filter.")]
    return States(
        fit=result,
        time=read_only(series.time),
        mean=read_only(mean),
        spread=read_only(np.sqrt(variance)),
        phase=read_only(np.unwrap(np.arctan2(y, x)) / (2 * math.pi)),
        amplitude=read_only(np.hypot(x, y)),
        radius=result.estimates["radius"] if result.determines("radius") else None,
        notices=(*result.notices, *(remarks if result.method != "filter" else [])),
    )


def _smooth(filter: Filter, process: Process, observed: Floats) -> tuple[Floats, Floats]:
    """The means and the variances of both variables, at each of the filter's steps."""
    mean, variance = smoothed(filter.run([process], observed, len(observed))[1])
    columns = slice(2, 4) if filter.series.window else slice(0, 2)
    return mean[:, columns], variance[:, columns]


def _widening(filter: Filter, process: Process) -> Floats:
    """The factors with which 1.96 spreads hold 95% of the states of simulated records.

    On a sharp cycle the hidden variable is far from Gaussian, and the smoother is too sure of it.
    """
    ensemble = ensemble_of_each(filter.series, [process], cast(Equation, process.model), 1, 0)
    second, misses = ensemble.second() - process.more.get(SECOND_OFFSET, 0), []
    records = map(filter.observed, ensemble.first(), second)
    count = CALIBRATING_STEPS // len(filter.series) + 1
    for record, truth in zip(records, ensemble.states[:count], strict=False):
        mean, variance = _smooth(filter, process, np.where(np.isnan(filter.own), np.nan, record))
        # Without measurement noise, both the miss and the variance of x are rounding errors.
        misses.append(np.abs(mean - truth) / np.sqrt(variance + EXACT**2 * truth.var(axis=0)))
    return np.fmax(np.nanquantile(np.vstack(misses), 0.95, axis=0) / Z_95, 1)


def _round_frame(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """x, and y with the size of x and the sign that makes the motion anticlockwise."""
    x, y = mean.T
    power = np.mean(mean**2 + variance, axis=0)
    turning = np.sum(x[:-1] * y[1:] - y[:-1] * x[1:])
    return x, y * math.copysign(math.sqrt(power[0] / (power[1] or 1)), turning)
