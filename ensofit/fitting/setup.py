"""From a record and the user's choices to a problem, and the places to start solving it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from scipy import fft

from ensofit.errors import (
    InputError,
    Notice,
    require_choice,
    require_finite,
    require_positive,
    require_range,
)
from ensofit.filtering.linear import rounding_of
from ensofit.fitting.objectives.base import Objective
from ensofit.fitting.objectives.least_squares import LeastSquares
from ensofit.fitting.objectives.likelihood import Gaussian, Whittle
from ensofit.fitting.search.hints import default_max_lag, finely_sampled, scan
from ensofit.fitting.search.kurtosis import bounds_from_amplitudes
from ensofit.fitting.search.optimum import Optimum, search
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.search.space import Space, noise_axis, offset_axis
from ensofit.models.axes import Axis, Bounds, Hint
from ensofit.models.base import Model
from ensofit.models.equation import Equation
from ensofit.models.hopf import Hopf
from ensofit.models.process import EARLY_NOISE, NOISE, SECOND_NOISE, SECOND_OFFSET
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import Preprocessing
from ensofit.preprocess.second import Second
from ensofit.results import FrozenDict
from ensofit.series import TimeSeries

LEAST_SQUARES = ("acv", "psd", "joint")
METHODS = (*LEAST_SQUARES, "whittle", "mle", "filter")


@dataclass(frozen=True)
class Settings:
    """The options of `fit` that define the cost and the space it is minimised over."""

    method: str
    max_lag: float | None = None
    band: tuple[float, float] | None = None
    fix: FrozenDict[float] = field(default_factory=FrozenDict)
    bounds: FrozenDict[tuple[float | None, float | None]] = field(default_factory=FrozenDict)
    measurement_noise: bool = True
    noise_change: float | None = None

    @property
    def used_band(self) -> tuple[float, float] | None:
        """The band, if the method keeps to one."""
        is_used = self.band is not None and self.method in ("psd", "joint", "whittle")
        return require_range("band", self.band) if is_used else None

    @property
    def periods(self) -> tuple[float, float]:
        """Those that the band allows, and a period that is fixed or bounded."""
        fixed = self.fix.get("period")
        if fixed is not None:
            require_finite("The fixed value of period", fixed)
        low, high = require_range("The bounds of period", self.bounds.get("period", (fixed, fixed)))
        longest, shortest = (1 / max(each, 1e-300) for each in self.used_band or (0, math.inf))
        return max(low, shortest), min(high, longest)

    def to_dict(self) -> dict[str, Any]:
        """Options that a release added are left out where they are not used."""
        return {k: v for k, v in vars(self).items() if k != "noise_change" or v is not None}


@dataclass(frozen=True)
class Setup:
    """`settings` has the method that is really used, and `max_lag` filled in.

    `main` is the single mode that matches the record best, within the band if there is one.
    """

    problem: Problem
    main: Hint
    hints: list[Hint]
    settings: Settings
    notices: list[Notice]


def set_up(
    record: TimeSeries,
    preprocessing: Preprocessing,
    kind: type[Model],
    settings: Settings,
    second: Second | None = None,
) -> Setup:
    settings, notices = _checked(record, settings)
    method, band = settings.method, settings.band
    acv = moments.autocovariance(record.values, len(record) - 1)
    hints = scan(record, acv)
    max_lag = settings.max_lag or default_max_lag(record, hints[0])

    if band is not None:
        hints = _hints_in_band(record, band)
    else:
        notices += finely_sampled(record, preprocessing, hints[0])
    main = hints[0]
    if method != "psd":
        by_lag = scan(record, acv[: int(max_lag / record.step + 1e-6) + 1])
        in_band = method == "whittle" and band is not None
        hints = by_lag if method == "acv" else hints + by_lag if in_band else by_lag + hints[:2]
    if method not in LEAST_SQUARES:
        hints = _for_likelihood(record, hints)

    implied: Bounds = {}
    if method == "joint" and {*settings.fix, *settings.bounds} <= {
        "period",
        "variance",
        "coherence_time",
    }:
        implied, remarks = bounds_from_amplitudes(record, kind, hints[0])
        notices += remarks
    settings, filtering = replace(settings, max_lag=max_lag), filters_equation(kind, method)
    axes_for = cast(type[Equation], kind).filter_axes if filtering else None
    if second:
        hints = [replace(hint, second_variance=second.variance) for hint in hints]
    measuring, bounds = _measuring(record, settings, second), {**settings.bounds, **implied}
    space = Space(kind, hints[0], settings.fix, bounds, measuring, axes_for, settings.noise_change)
    hints += _hints_within_bounds(hints[0], space)
    problem = (
        _filtered(record, space, main, second)
        if filtering
        else Problem(_objective(record, preprocessing, settings), space)
    )
    return Setup(problem, main, hints, settings, notices)


def optimum_of(setup: Setup) -> tuple[Problem, Optimum]:
    """With the problem that it solves, since an equation's may have needed more substeps."""
    if not filters_equation(setup.problem.space.kind, setup.settings.method):
        return setup.problem, search(setup.problem, setup.hints)
    from ensofit.fitting.search.equation import EquationProblem, search_equation

    return search_equation(cast(EquationProblem, setup.problem), setup.hints)


def filters_equation(kind: type[Model], method: str) -> bool:
    """For any other model, the filter is Kalman's, and its likelihood the Gaussian one."""
    return method == "filter" and issubclass(kind, Equation)


def require_method(kind: type[Model], method: str) -> None:
    require_choice("method", method, METHODS)
    if method == "filter" and issubclass(kind, Hopf):
        raise InputError(
            "hopf is the paper's formulas for the curves, and the filter needs the equation "
            "itself. Use the model hopf-exact."
        )
    if method != "filter" and not kind.has_exact_modes():
        raise InputError(
            f"The curves of {kind.name} come from simulation, and are too rough for {method} to "
            "fit. Use the method filter."
        )


def _measuring(record: TimeSeries, settings: Settings, second: Second | None) -> dict[str, Axis]:
    axes = {SECOND_OFFSET: offset_axis(second.anomalies)} if second else {}
    if not settings.measurement_noise or settings.method in LEAST_SQUARES:
        return axes
    noises = {NOISE: noise_axis(record)}
    noises |= {} if settings.noise_change is None else {EARLY_NOISE: noises[NOISE]}
    return noises | ({SECOND_NOISE: noise_axis(second.anomalies)} if second else {}) | axes


def _objective(record: TimeSeries, preprocessing: Preprocessing, settings: Settings) -> Objective:
    if settings.method in LEAST_SQUARES:
        return LeastSquares(record, settings.method, settings.max_lag or 0.0, settings.band)
    if settings.method == "whittle":
        return Whittle(record, settings.band, preprocessing.annual_cycle)
    return Gaussian(record, rounding_of(record))


def _filtered(record: TimeSeries, space: Space, main: Hint, second: Second | None) -> Problem:
    # Imported here because they bring in numba.
    from ensofit.filtering.equation import Filter
    from ensofit.fitting.objectives.equation import EquationLikelihood
    from ensofit.fitting.search.equation import EquationProblem

    space.kind.require_suited(record)
    turn = record.step * math.hypot(2 * math.pi / main.period, 1 / main.coherence_time)
    substeps = 2 * math.ceil(turn / 0.6)
    filter = Filter(record, main.coherence_time, substeps, rounding_of(record), second)
    return EquationProblem(EquationLikelihood(filter), space)


def _checked(record: TimeSeries, settings: Settings) -> tuple[Settings, list[Notice]]:
    method, notices = settings.method, []
    if settings.max_lag is not None:
        require_positive("max_lag", settings.max_lag)
        if settings.max_lag > (longest := record.duration - record.step) * (1 + 1e-9):
            raise InputError(
                f"max_lag of {settings.max_lag:g} is longer than the record, which spans "
                f"{longest:.4g}. Lower it, or leave it out."
            )
    if NOISE in {*settings.fix, *settings.bounds} and method in LEAST_SQUARES:
        raise InputError("Least squares has no measurement noise. Use the method whittle or mle.")

    if record.window > 1 and method == "mle" and settings.noise_change is None:
        method = "whittle"
        message = (
            f"Each value is a running mean of {record.window} steps, which mle cannot represent. "
            "The fit is by whittle, which can."
        )
        notices.append(Notice("method-changed", message))
    elif record.window > 1 and method in LEAST_SQUARES:
        message = (
            f"Each value is a running mean of {record.window} steps, which least squares takes "
            "for an instant. That lowers the variance and lengthens the coherence time. The "
            "method whittle allows for it."
        )
        notices.append(Notice("window-ignored", message))

    band = replace(settings, method=method).used_band
    if settings.band is not None and band is None:
        require_range("band", settings.band)
        notices.append(Notice("option-unused", f"band has no effect on a fit by {method}."))
    return replace(settings, method=method, band=band), notices


def _hints_in_band(series: TimeSeries, band: tuple[float, float]) -> list[Hint]:
    spectrum = fft.rfft(np.nan_to_num(series.values))
    frequencies = fft.rfftfreq(len(series), series.step)
    spectrum[(frequencies < band[0]) | (frequencies > band[1])] = 0
    return scan(series, moments.autocovariance(fft.irfft(spectrum, len(series)), len(series) - 1))


def _for_likelihood(record: TimeSeries, hints: list[Hint]) -> list[Hint]:
    """A likelihood weighs the whole spectrum, and may prefer a broad peak to the highest one."""
    main = hints[0]
    period = min(main.period, 10 * main.coherence_time)
    broad = replace(
        main, variance=float(np.nanvar(record.values)), period=period, coherence_time=period / 6
    )
    distinct = [
        hint
        for rank, hint in enumerate(hints)
        if all(abs(1 / hint.period - 1 / h.period) * h.coherence_time > 0.1 for h in hints[:rank])
    ]
    return [*distinct[:3], broad]


def _hints_within_bounds(hint: Hint, space: Space) -> list[Hint]:
    """More hints, since the user's bounds may shut out the record's main period."""
    if "period" not in space.bounds or "period" not in space.axes:
        return []
    axis = space.axes["period"]
    periods = np.geomspace(axis.low, min(axis.high, max(hint.duration, 2 * axis.low)), 8).tolist()
    return [
        replace(hint, period=p, coherence_time=cycles * p) for p in periods for cycles in (0.3, 3)
    ]
