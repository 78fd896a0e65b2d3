"""The ARMA baseline, through statsmodels, with a small search over orders."""

import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
from statsmodels.tsa.statespace.sarimax import SARIMAX

from ensofit.errors import InputError, NumericalError
from ensofit.models.arma import Arma, arma_coefficients
from ensofit.models.process import Process
from ensofit.series import TimeSeries

# Each order comes after those that are nested in it.
ORDERS = ((1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 1), (3, 2))
Start = tuple[Collection[float], Collection[float]]
_cost = attrgetter("cost")


@dataclass(frozen=True)
class ArmaFit:
    model: Arma
    cost: float

    @property
    def parameter_count(self) -> int:
        return len(self.model.ar) + len(self.model.ma) + 1


def fit_arma(record: TimeSeries, nested: Iterable[Process] = ()) -> ArmaFit:
    """The order with the lowest AIC. Sampled, each of `nested` is an ARMA process and a start."""
    if record.window > 1:
        raise InputError("ARMA would take the values of a running mean for separate samples.")
    known: list[Start] = []
    for model, noise_variance in nested:
        modes = model.modes()
        acv = modes.sampled_acv(record.step, 5, record.window, noise_variance)
        known.append(arma_coefficients(modes, acv, record.step))

    fits: list[ArmaFit] = []
    for p, q in ORDERS:
        inside = [f for f in fits if len(f.model.ar) <= p and len(f.model.ma) <= q]
        starts: list[Start] = [(f.model.ar, f.model.ma) for f in sorted(inside, key=_cost)[:1]]
        starts += [start for start in known if (len(start[0]), len(start[1])) == (p, q)][-1:]
        found = [fit_order(record, p, q, start) for start in starts or [([0.5], [])]]
        fits += sorted(filter(None, found), key=_cost)[:1]
    if not fits:
        raise NumericalError("statsmodels could not fit any ARMA order to this record.")
    return min(fits, key=lambda each: each.cost + each.parameter_count)


def fit_order(record: TimeSeries, p: int, q: int, start: Start) -> ArmaFit | None:
    scale = float(np.nanstd(record.values))
    ar, ma = ([*part, *[0.0] * size][:size] for part, size in zip(start, (p, q), strict=True))
    # statsmodels warns of every slow descent. A poor optimum simply loses the comparison.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        model = SARIMAX(record.values / scale, order=(p, 0, q), concentrate_scale=True)
        try:
            coefficients = model.fit(np.array(ar + ma), disp=False, return_params=True, maxiter=100)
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
