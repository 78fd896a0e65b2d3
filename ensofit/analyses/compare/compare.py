"""`compare`: rival models on the same samples, by the same likelihood."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import chi2

from ensofit.analyses.compare.arma import fit_arma, refitted
from ensofit.analyses.compare.result import Comparison, Entry
from ensofit.analyses.regime.regime import regime_of
from ensofit.arrays import Floats, Integers
from ensofit.errors import InputError, Notice, NumericalError, checked_seed, listed
from ensofit.fitting.estimate import Estimate, ranked, select
from ensofit.fitting.fit import result_of
from ensofit.fitting.focus import Focus, SharedFocus
from ensofit.fitting.noise_change import chosen_change, with_noise_change
from ensofit.fitting.objectives.base import Objective
from ensofit.fitting.objectives.likelihood import Gaussian, OneStep
from ensofit.fitting.result import FitResult
from ensofit.fitting.search.guesses import finely_sampled, main_scales_of
from ensofit.fitting.settings import Settings
from ensofit.loaders.load import as_series
from ensofit.loaders.readable import Readable
from ensofit.models.base import Model
from ensofit.models.covariance import Covariance
from ensofit.models.process import Process
from ensofit.models.registry import ARMA, GROWTH_EQUATION, MODELS, model_class
from ensofit.preprocess import moments
from ensofit.records.records import Preparation, Prepared
from ensofit.results import FrozenDict
from ensofit.series import TimeSeries
from ensofit.threads import Progress, one_blas_thread

# Each refit then keeps four fifths of the record, and so nearly the same optimum.
BLOCKS = 5
# Two years of monthly values, as is usual for the Ljung–Box test.
MOST_LAGS = 24
# Sampled, these are ARMA processes, and so are starts for it.
_LINEAR_IN_TWO_VARIABLES = ("red-noise", "quasi-cycle", "recharge")


def ljung_box(values: Floats, lags: int, fitted: int) -> float:
    """The p-value. statsmodels' own takes a time that grows as the square of the length."""
    acv, size = moments.autocovariance(values - values.mean(), lags), values.size
    statistic = (
        size * (size + 2) * np.sum((acv[1:] / acv[0]) ** 2 / (size - np.arange(1, lags + 1)))
    )
    return float(chi2.sf(statistic, lags - fitted))


@dataclass(frozen=True)
class Predictor:
    """It predicts as the `objective` does, if that is a likelihood of one-step errors."""

    record: TimeSeries
    objective: Objective

    def _predictions(self, process: Process) -> tuple[Integers, Floats, Floats]:
        """The samples that are predicted, with the errors and their variances."""
        record = self.record
        if isinstance(self.objective, OneStep):
            return np.flatnonzero(record.valid), *self.objective.predict(process)
        # Of a running mean, only values that do not overlap are taken.
        stride = max(record.window, 1)
        index = np.flatnonzero(record.valid[::stride])
        window = min(record.window, 1)
        covariance = Covariance(
            process.model.modes(), record.step * stride, index, window, process.noise_variance
        )
        errors = covariance.innovations(record.values[index * stride])
        return index * stride, errors, covariance.variances

    def whiteness(self, process: Process, parameter_count: int) -> float:
        """The Ljung–Box p-value of the standardised errors. If it is small, structure is left."""
        _, errors, variances = self._predictions(process)
        fitted = parameter_count - 1  # the overall scale has no bearing on correlations
        lags = max(min(MOST_LAGS, errors.size // 5), fitted + 2)
        if lags >= errors.size:
            return np.nan
        return ljung_box(errors / np.sqrt(variances), lags, fitted)

    def held_out_score(self, refit: Callable[[TimeSeries], Process]) -> float:
        """The mean log density of one-step predictions, each block's from a fit without it."""
        record, densities = self.record, []
        for block in np.array_split(np.flatnonzero(record.valid), BLOCKS):
            values = record.values.copy()
            # A running mean shares its months with the values just outside the block.
            margin = max(record.window - 1, 0)
            values[max(block[0] - margin, 0) : block[-1] + 1 + margin] = np.nan
            index, errors, variances = self._predictions(refit(replace(record, values=values)))
            found = -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2
            densities.extend(found[np.isin(index, block)])
        return float(np.mean(densities))


@dataclass(frozen=True)
class Rivals:
    """A `comparison` without a regime, and the estimates and fits behind it, the best first."""

    comparison: Comparison
    estimates: dict[str, Estimate]
    fits: dict[str, FitResult]

    @property
    def growth_equation(self) -> FitResult | type[Model]:
        """The best equation of the user's own, or else the usual one."""
        own = (
            f for n, f in self.fits.items() if n not in MODELS and f.model.likelihood == "filter"
        )
        return next(own, self.fits.get(GROWTH_EQUATION.name, GROWTH_EQUATION))


@one_blas_thread()
def compare(
    series: Readable = None,
    models: Iterable[str | type[Model]] | None = None,
    *,
    background: str = "auto",
    near: float | None = None,
    measurement_noise: bool = True,
    noise_change: float | str | None = None,
    held_out: bool = True,
    regime: bool = True,
    seed: int | None = 0,
    anomalies: str = "auto",
    base_period: tuple[float, float] | None = None,
    detrend: bool = False,
    transform: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Fit rival models to a record by maximum likelihood, and rank them by AIC.

    A model comes ahead of a special case of itself only with a lead of 2 or more. All models get
    the same values: the whole record if any of them explains that, and otherwise its isolated
    cycle.

    Parameters
    ----------
    series : TimeSeries or source, optional
        The record, or anything that `load` reads. By default, the bundled Niño 3.4 record.
    models : list of str or type, optional
        Names as in `fit`, "arma", or subclasses of `Model`. By default, every named model that
        suits the record.
    background, near : optional
        Whether to isolate one cycle from the rest of the record, and which, as in `fit`.
    measurement_noise, noise_change : optional
        As in `fit`, for every model.
    held_out : bool, default True
        Whether to score predictions for blocks that are left out of the fit.
    regime : bool, default True
        Whether to run `regime` too.
    seed : int or None, default 0
        The seed of the regime test. None takes a fresh one.
    anomalies, base_period, detrend : optional
        What to remove from the record first, as in `fit`.
    transform : {"auto", "log", "sqrt", "none"}, optional
        As in `fit`. Here the default is "auto", so skewed counts are transformed.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Comparison
        A row for each model, the best first. One that fails keeps its row, with the reason.

    Raises
    ------
    InputError
        If a name is unknown, or no model can be fitted.

    Examples
    --------
    >>> import ensofit
    >>> ensofit.compare(models=["red-noise", "recharge"], held_out=False, regime=False).best
    'recharge'
    """
    series, seed = as_series(series), checked_seed(seed)
    whole = Preparation(anomalies, base_period, bool(detrend), transform).of(series)
    focus, options = Focus(background, near), (bool(measurement_noise), noise_change, held_out)
    found = rivals_of(whole, models, focus, *options, progress)
    if not regime:
        return found.comparison
    return replace(found.comparison, regime=regime_of(whole, focus, seed, found.growth_equation))


def rivals_of(
    whole: Prepared,
    models: Iterable[str | type[Model]] | None,
    focus: Focus,
    measurement_noise: bool,
    noise_change: float | str | None,
    held_out: bool,
    progress: Progress | None,
) -> Rivals:
    kinds, with_arma = _chosen(models, whole.series)
    # statsmodels, and a fit without one block, take a single record.
    with_arma, held_out = (each and not whole.members for each in (with_arma, held_out))
    record = SharedFocus(**vars(focus)).applied(whole, kinds)
    report = progress or (lambda share: None)
    settings = Settings("mle", measurement_noise=measurement_noise)
    settings, method = with_noise_change(settings, noise_change, record), "mle"
    if record.anomalies.window > 1:
        # Whittle's likelihood of a running mean leaves frequencies out, unlike a filter's.
        is_filtered = noise_change or any(kind.likelihood == "filter" for kind in kinds)
        method = "filter" if is_filtered else "whittle"
        settings = replace(settings, method="filter" if is_filtered else "mle")
    selection = select(record, kinds, settings, lambda share: report(share / 2))
    errors, fits, entries = dict(selection.failures), {}, {}
    for each in selection.ranked:
        name = each.kind.name
        try:
            fits[name] = result_of(each)
            entries[name] = _fit_entry(each, fits[name], held_out)
        except Exception as error:  # A user's model can raise anything.
            errors[name] = error
        report(0.5 + 0.4 * len(fits) / len(kinds))
    estimates = {
        e.kind.name: e for e in ranked(e for e in selection.ranked if e.kind.name in entries)
    }
    rows = [entries[name] for name in estimates]
    try:
        rows += [_arma_entry(record, estimates.values(), settings, held_out)] if with_arma else []
    except Exception as error:  # So can statsmodels.
        errors[ARMA] = error
    failed = [Entry(name, error=str(e) or type(e).__name__) for name, e in errors.items()]
    if not rows:
        reasons = " ".join(f"{entry.name}: {entry.error}" for entry in failed)
        raise InputError(f"No model could be fitted. {reasons}")

    fits = {name: fits[name] for name in estimates}
    changed = {n for each in fits.values() for n in each.notices if n.code == "method-changed"}
    # The best model's errors are the fairest witness.
    witness = next((each.notices for each in fits.values()), ())
    comparison = Comparison(
        entries=(*_weighted(rows), *failed),
        fits=FrozenDict(
            {k.name: fits[k.name].without_intervals() for k in kinds if k.name in fits}
        ),
        regime=None,
        series=whole.series,
        anomalies=record.anomalies,
        preprocessing=record.steps,
        method=method,
        notices=(
            *record.anomalies.notices,
            *chosen_change(settings),
            *changed,
            *(notice for notice in witness if notice.code == "noise-changes"),
            *(Notice("model-failed", f"{each.name}: {each.error}") for each in failed),
            *finely_sampled(record, main_scales_of(record)),
        ),
    )
    report(1.0)
    return Rivals(comparison, estimates, fits)


def _chosen(
    models: Iterable[str | type[Model]] | None, series: TimeSeries
) -> tuple[list[type[Model]], bool]:
    """The classes, nested ones first, and whether ARMA is wanted too."""
    if isinstance(models, (str, type)):
        models = [models]
    suited = [name for name, kind in MODELS.items() if kind.suits(series)]
    wanted = [*suited, ARMA] if models is None else list(dict.fromkeys(models))
    kinds = list(dict.fromkeys(model_class(model) for model in wanted if model != ARMA))
    names = [kind.name for kind in kinds] + [ARMA] * (ARMA in wanted)
    if not names or len(set(names)) < len(names):
        raise InputError(
            f"compare needs one or more models with distinct names, not: {listed(names)}."
        )
    order = list(MODELS.values())
    kinds.sort(key=lambda kind: order.index(kind) if kind in order else len(order))
    return kinds, ARMA in wanted


def _entry(
    predictor: Predictor, name: str, process: Process, cost: float, count: int, score: float
) -> Entry:
    record = predictor.record
    overlap = 1 if isinstance(predictor.objective, OneStep) else max(record.window, 1)
    values = sum(part.series.count for part in predictor.objective.parts)
    return Entry(
        name,
        process,
        log_likelihood=-cost,
        parameter_count=count,
        aic=2 * (cost + count),
        bic=2 * cost + count * math.log(values / overlap),
        whiteness=predictor.whiteness(process, count),
        held_out=score,
    )


def _fit_entry(found: Estimate, result: FitResult, held_out: bool) -> Entry:
    predictor, score = Predictor(result.anomalies, found.problem.objective), math.nan
    with suppress(InputError, NumericalError):  # It is too short to leave a block out.
        if held_out:
            score = predictor.held_out_score(
                lambda part: found.refit(replace(found.record, anomalies=part)).process
            )
    entry = _entry(
        predictor, found.kind.name, found.process, found.cost, found.parameter_count, score
    )
    return replace(
        entry,
        process=result.process,
        estimates=FrozenDict(result.model.estimates()),
        undetermined=result.undetermined,
        note="" if result.converged else "did not converge",
        scored_by=result.method,
    )


def _arma_entry(
    prepared: Prepared, others: Iterable[Estimate], settings: Settings, held_out: bool
) -> Entry:
    record = prepared.anomalies
    nested = [each.process for each in others if each.kind.name in _LINEAR_IN_TWO_VARIABLES]
    found = fit_arma(record, nested, settings.noise_change)
    samples, order = replace(record, window=0), f"({len(found.model.ar)},{len(found.model.ma)})"

    def refit(part: TimeSeries) -> Process:
        if not (again := refitted(part, found)):
            raise NumericalError(f"ARMA{order} could not be fitted with a block left out.")
        return again.process

    predictor, estimates = Predictor(samples, Gaussian(samples)), found.model.estimates()
    score = predictor.held_out_score(refit) if held_out else math.nan
    count = found.parameter_count + settings.is_change_fitted
    return replace(
        _entry(predictor, ARMA, found.process, found.cost, count, score),
        estimates=FrozenDict(estimates),
        note=f"order {order}",
        undetermined=("period", "coherence_time") * bool(estimates["coherence_time"] < record.step),
        scored_by="mle",
    )


def _weighted(rows: list[Entry]) -> list[Entry]:
    """With Akaike's weights, and by AIC behind the chosen model, and ARMA if that beats all."""
    order = sorted(rows, key=lambda each: round(each.aic, 3))
    odds = {each.name: math.exp((order[0].aic - each.aic) / 2) for each in rows}
    ahead = order[0] if order[0].name == ARMA else None
    order.sort(key=lambda each: (each is not ahead, each is not rows[0]))
    return [replace(each, weight=odds[each.name] / sum(odds.values())) for each in order]
