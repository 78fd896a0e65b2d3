"""`fit`: from a record to estimates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from ensofit.errors import InputError, Notice, require_choice, require_positive, require_range
from ensofit.fitting.amplitudes import bounds_from_amplitudes
from ensofit.fitting.caveats import caveats, undetermined
from ensofit.fitting.hints import default_max_lag, scan
from ensofit.fitting.least_squares import LeastSquares
from ensofit.fitting.result import FitResult
from ensofit.fitting.search import search
from ensofit.fitting.space import Problem, Space
from ensofit.loaders.load import as_series
from ensofit.models.axes import Bounds, Hint
from ensofit.models.base import Model
from ensofit.models.registry import model_class
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import anomalies_of
from ensofit.results import FrozenDict
from ensofit.series import TimeSeries

METHODS = ("acv", "psd", "joint")


def fit(
    series: Any = None,
    model: str | type[Model] = "hopf",
    method: str = "joint",
    *,
    max_lag: float | None = None,
    band: tuple[float, float] | None = None,
    fix: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    anomalies: str = "auto",
    base_period: tuple[float, float] | None = None,
    detrend: bool = False,
) -> FitResult:
    """Fit a model to a record. No starting values are needed.

    Parameters
    ----------
    series
        A `TimeSeries`, or anything that `load` reads. By default, the bundled Niño 3.4 record.
    model
        A model's name, or a subclass of `Model`.
    method
        Least squares on the autocovariance ("acv"), the periodogram ("psd") or both ("joint").
    max_lag
        The longest lag of the autocovariance to fit. By default, about five periods.
    band
        The lowest and the highest frequency of the periodogram to fit.
    fix, bounds
        Values to hold, and `(low, high)` limits, by parameter name.
    anomalies
        Whether to remove the annual cycle: "auto" (if it is clear), "always" or "never".
    base_period
        The first and the last year from which to take the annual cycle.
    detrend
        Whether to remove a linear trend.

    Examples
    --------
    >>> result = fit(method="acv")
    >>> round(result.estimates["period"], 2)
    3.85
    """
    kind = model_class(model)
    require_choice("method", method, METHODS)
    series = as_series(series)
    record, preprocessing = anomalies_of(series, anomalies, base_period, detrend)
    if band is not None:
        band = require_range("band", band)
    fix, bounds = dict(fix or {}), dict(bounds or {})

    acv = moments.autocovariance(record.values, len(record) - 1)
    hints = scan(record, acv)
    notices = [*record.notices, *_unused_options(method, max_lag, band)]
    max_lag = default_max_lag(record, hints[0]) if max_lag is None else _checked(max_lag, record)
    objective = LeastSquares(record, method, max_lag, band)
    if band is not None:
        hints = _hints_in_band(record, band)
    if method != "psd":
        by_lag = scan(record, acv[: int(max_lag / record.step + 1e-6) + 1])
        hints = by_lag + (hints[:2] if method == "joint" else [])

    implied: Bounds = {}
    if method == "joint" and {*fix, *bounds} <= {"period", "variance", "coherence_time"}:
        implied, remarks = bounds_from_amplitudes(record, kind, hints[0])
        notices += remarks
    problem = Problem(objective, Space(kind, hints[0], fix, {**bounds, **implied}))
    optimum = search(problem, _within_bounds(hints, problem.space))
    estimates = optimum.best.model.estimates() | problem.space.fixed
    unknown = [name for name in undetermined(problem, optimum, estimates) if name not in fix]
    return FitResult(
        model=optimum.best.model,
        method=method,
        estimates=FrozenDict(estimates),
        undetermined=tuple(unknown),
        cost=objective.cost(optimum.best.misfit),
        converged=optimum.converged,
        series=series,
        anomalies=record,
        preprocessing=preprocessing,
        max_lag=max_lag,
        band=band,
        fixed=FrozenDict(problem.space.fixed),
        bounds=FrozenDict(bounds),
        notices=(*notices, *caveats(problem, optimum, estimates, unknown)),
    )


def _checked(max_lag: float, series: TimeSeries) -> float:
    require_positive("max_lag", max_lag)
    longest = series.duration - series.step
    if max_lag > longest * (1 + 1e-9):
        raise InputError(
            f"max_lag of {max_lag:g} is longer than the record, which spans {longest:.4g}. "
            "Lower it, or leave it out."
        )
    return float(max_lag)


def _unused_options(method: str, max_lag: float | None, band: object) -> list[Notice]:
    unused = {"band": band is not None and method == "acv", "max_lag": max_lag and method == "psd"}
    return [
        Notice("option-unused", f"{name} has no effect on a fit by {method}.")
        for name, is_unused in unused.items()
        if is_unused
    ]


def _hints_in_band(series: TimeSeries, band: tuple[float, float]) -> list[Hint]:
    spectrum = fft.rfft(np.nan_to_num(series.values))
    frequencies = fft.rfftfreq(len(series), series.step)
    spectrum[(frequencies < band[0]) | (frequencies > band[1])] = 0
    return scan(series, moments.autocovariance(fft.irfft(spectrum, len(series)), len(series) - 1))


def _within_bounds(hints: list[Hint], space: Space) -> list[Hint]:
    """The hints, and more of them if the user's bounds shut out the record's main period."""
    if "period" not in space.bounds or "period" not in space.axes:
        return hints
    axis = space.axes["period"]
    periods = np.geomspace(axis.low, axis.high, 8).tolist()
    return hints + [
        replace(hints[0], period=p, coherence_time=c * p) for p in periods for c in (0.3, 3)
    ]
