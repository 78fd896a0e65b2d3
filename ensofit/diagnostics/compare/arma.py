"""The ARMA baseline, through statsmodels, with a small search over orders."""

import threading
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from ensofit.arrays import Floats
from ensofit.errors import InputError, NumericalError
from ensofit.fitting.objectives.likelihood import Gaussian
from ensofit.models.arma import Arma, arma_coefficients
from ensofit.models.process import EARLY_NOISE, NOISE, Process
from ensofit.quiet import quietly
from ensofit.series import TimeSeries

# Each order comes after those that are nested in it.
ORDERS = ((1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 1), (3, 2))
# Below this many values, statsmodels is quick. A run's start counts for under 1% of it, if it lasts
# so many of the process's memories.
LONG_RUN, MEMORIES_IN_RUN = 10_000, 100
Start = tuple[Collection[float], Collection[float]]
_cost = attrgetter("cost")
# Its fits swap the process's warning filters, which two threads at once would leave swapped.
_STATSMODELS = threading.Lock()


@dataclass(frozen=True)
class ArmaFit:
    """`more_noise` is the white variance added before `noise_change`. It may be negative."""

    model: Arma
    cost: float
    noise_change: float | None = None
    more_noise: float = 0.0

    @property
    def parameter_count(self) -> int:
        return len(self.model.ar) + len(self.model.ma) + 1 + (self.noise_change is not None)

    @property
    def process(self) -> Process:
        white = self.model.white_part
        noises = {NOISE: white, EARLY_NOISE: white + self.more_noise}
        return Process.of(self.model, noises, self.noise_change)


def fit_arma(
    record: TimeSeries, nested: Iterable[Process] = (), noise_change: float | None = None
) -> ArmaFit:
    """The order with the lowest AIC. Sampled, each of `nested` is an ARMA process and a start."""
    if record.window > 1:
        raise InputError("ARMA would take the values of a running mean for separate samples.")
    known: list[Start] = []
    for process in nested:
        modes = process.model.modes()
        acv = modes.sampled_acv(record.step, 5, record.window, process.mean_noise(record))
        known.append(arma_coefficients(modes, acv, record.step))

    fits: list[ArmaFit] = []
    for p, q in ORDERS:
        inside = [f for f in fits if len(f.model.ar) <= p and len(f.model.ma) <= q]
        starts: list[Start] = [(f.model.ar, f.model.ma) for f in sorted(inside, key=_cost)[:1]]
        starts += [start for start in known if (len(start[0]), len(start[1])) == (p, q)][:1]
        found = [fit_order(record, p, q, start) for start in starts or [([0.5], [])]]
        fits += sorted(filter(None, found), key=_cost)[:1]
    if not fits:
        raise NumericalError("statsmodels could not fit any ARMA order to this record.")
    if noise_change is not None:
        fits = [_with_step(record, replace(each, noise_change=noise_change)) for each in fits]
    return min(fits, key=lambda each: each.cost + each.parameter_count)


def refitted(record: TimeSeries, found: ArmaFit) -> ArmaFit | None:
    if found.noise_change is not None:
        return _with_step(record, found)
    model = found.model
    return fit_order(record, len(model.ar), len(model.ma), (model.ar, model.ma))


def _with_step(record: TimeSeries, start: ArmaFit) -> ArmaFit:
    """statsmodels' ARMA has no noise that changes, so this descends on the likelihood of modes."""
    objective, model = Gaussian(replace(record, window=0)), start.model
    p, unit = len(model.ar), model.innovation_variance

    def at(point: Floats) -> ArmaFit:
        *coefficients, size, more = point.tolist()
        arma = Arma(tuple(coefficients[:p]), tuple(coefficients[p:]), size * unit, model.step)
        return replace(start, model=arma, more_noise=more * unit)

    def residuals(point: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                return np.nan_to_num(objective.residuals(at(point).process), nan=1.0)
        except (ValueError, NumericalError, ArithmeticError):
            return np.ones(record.count + 1)  # not stationary, or no covariance

    point = np.array([*model.ar, *model.ma, 1.0, start.more_noise / unit])
    found = least_squares(residuals, point, x_scale="jac", ftol=1e-6, max_nfev=30)
    return replace(at(found.x), cost=objective.cost(2 * found.cost))


def _conditional_fit(values: Floats, p: int, start: Floats) -> Floats | None:
    """By conditional least squares, where that is as good as the likelihood and far faster.

    It is off only while each unbroken run of values forgets its start. So it gives None unless
    those stretches are a negligible part of the record.
    """
    runs = [values[each] for each in np.ma.clump_unmasked(np.ma.masked_invalid(values))]
    if (mean_run := sum(map(len, runs)) / len(runs)) < LONG_RUN:
        return None

    def innovations(point: Floats) -> Floats:
        found = [lfilter([1, *-point[:p]], [1, *point[p:]], each) for each in runs]
        return np.clip(np.nan_to_num(np.concatenate(found), nan=1e3), -1e3, 1e3)

    found = least_squares(innovations, start, ftol=0.01 / values.size, max_nfev=100).x
    roots = np.concatenate([np.roots([1, *-found[:p]]), np.roots([1, *found[p:]])])
    return found if np.abs(roots).max() < 1 - MEMORIES_IN_RUN / mean_run else None


def fit_order(record: TimeSeries, p: int, q: int, start: Start) -> ArmaFit | None:
    scale = float(np.nanstd(record.values))
    ar, ma = ([*part, *[0.0] * size][:size] for part, size in zip(start, (p, q), strict=True))
    # statsmodels warns of every slow descent. A poor optimum simply loses the comparison.
    with _STATSMODELS, quietly(), np.errstate(all="ignore"):
        model = SARIMAX(record.values / scale, order=(p, 0, q), concentrate_scale=True)
        try:
            coefficients = _conditional_fit(record.values / scale, p, np.array(ar + ma))
            if coefficients is None:
                coefficients = model.fit(
                    np.array(ar + ma), disp=False, return_params=True, maxiter=100
                )
            filtered = model.filter(coefficients, return_ssm=True)
        except (ValueError, np.linalg.LinAlgError):
            return None
    cost = record.count * np.log(scale) - float(filtered.llf)
    if not np.isfinite(cost) or not np.all(filtered.forecasts_error_cov > 0):
        return None
    found = coefficients.tolist()
    return ArmaFit(
        Arma(tuple(found[:p]), tuple(found[p:]), filtered.scale * scale**2, record.step),
        float(cost),
    )
