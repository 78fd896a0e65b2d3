"""The ARMA baseline, with a small search over orders."""

import threading
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from scipy.optimize import approx_fprime, least_squares
from statsmodels.tsa.statespace.sarimax import SARIMAX

from ensofit.arrays import Floats
from ensofit.errors import InputError, NumericalError
from ensofit.fitting.objectives.likelihood import Gaussian
from ensofit.fitting.search.problem import DIFFERENCE
from ensofit.models.arma import Arma, arma_coefficients
from ensofit.models.process import EARLY_NOISE, NOISE, Process
from ensofit.quiet import quietly
from ensofit.series import TimeSeries

# Each order comes after those that are nested in it.
ORDERS = ((1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 1), (3, 2))
# A descent ends when a step gains less than this in log L, whose last shown digit is 0.1.
LEAST_GAIN = 5e-4
Start = tuple[Collection[float], Collection[float]]
_cost = attrgetter("cost")
# It swaps the process's warning filters, which two threads at once would leave swapped.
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
        tried = [fit_order(record, p, q, start) for start in starts or [([0.5], [])]]
        fits += sorted(filter(None, tried), key=_cost)[:1]
    if not fits:
        raise NumericalError("No ARMA order could be fitted to this record.")
    if noise_change is not None:
        fits = [_with_step(record, replace(each, noise_change=noise_change)) for each in fits]
    return min(fits, key=lambda each: each.cost + each.parameter_count)


def refitted(record: TimeSeries, fitted: ArmaFit) -> ArmaFit | None:
    if fitted.noise_change is not None:
        return _with_step(record, fitted)
    model = fitted.model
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
    solution = least_squares(residuals, point, x_scale="jac", ftol=1e-6, max_nfev=30)
    return replace(at(solution.x), cost=objective.cost(2 * solution.cost))


def _descended(record: TimeSeries, model: SARIMAX, p: int, start: Floats) -> Floats:
    """The coefficients at the nearest maximum of the exact likelihood, by Gauss–Newton.

    statsmodels' own descent takes several times as long. Its transform keeps them stationary and
    invertible.
    """
    objective = Gaussian(replace(record, window=0))

    def residuals(point: Floats) -> Floats:
        """Their sum of squares gives the likelihood at the best innovation variance."""
        coefficients = model.transform_params(point).tolist()
        arma = Arma(tuple(coefficients[:p]), tuple(coefficients[p:]), 1.0, record.step)
        try:
            errors, variances = objective.predict(Process(arma, arma.white_part))
        except (ValueError, NumericalError, ArithmeticError):
            return np.full(record.count, np.inf)  # so near a unit root that it has no covariance
        return errors * np.sqrt(np.exp(np.log(variances).mean()) / variances)

    def jacobian(point: Floats) -> Floats:
        """SciPy's own steps are too short beside a unit root, where rounding errors are large."""
        return approx_fprime(point, residuals, DIFFERENCE * np.maximum(np.abs(point), 1))

    point, tolerance = model.untransform_params(start), 2 * LEAST_GAIN / record.count
    coefficients = least_squares(
        residuals, point, jacobian, x_scale="jac", ftol=tolerance, max_nfev=100
    )
    return model.transform_params(coefficients.x)


def fit_order(record: TimeSeries, p: int, q: int, start: Start) -> ArmaFit | None:
    scale = float(np.nanstd(record.values))
    scaled = replace(record, values=record.values / scale)
    ar, ma = ([*part, *[0.0] * size][:size] for part, size in zip(start, (p, q), strict=True))
    with _STATSMODELS, quietly(), np.errstate(all="ignore"):
        model = SARIMAX(scaled.values, order=(p, 0, q), concentrate_scale=True)
        try:
            coefficients = _descended(scaled, model, p, np.array(ar + ma))
            filtered = model.filter(coefficients, return_ssm=True)
        except (ValueError, np.linalg.LinAlgError):
            return None
    cost = record.count * np.log(scale) - float(filtered.llf)
    if not np.isfinite(cost) or not np.all(filtered.forecasts_error_cov > 0):
        return None
    optimum = coefficients.tolist()
    return ArmaFit(
        Arma(tuple(optimum[:p]), tuple(optimum[p:]), filtered.scale * scale**2, record.step),
        float(cost),
    )
