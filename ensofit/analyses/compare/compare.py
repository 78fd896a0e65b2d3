"""`compare`: rival models on the same samples, by the same likelihood."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from scipy.stats import chi2

from ensofit.analyses.compare.arma import fit_arma, refitted
from ensofit.analyses.compare.result import Comparison, Entry
from ensofit.analyses.regime.regime import regime_of
from ensofit.arrays import Floats
from ensofit.errors import InputError, Notice, NumericalError, checked_seed, listed
from ensofit.fitting.estimate import Estimate, ranked, select
from ensofit.fitting.fit import result_of
from ensofit.fitting.focus import Focus
from ensofit.fitting.noise_change import chosen_change, with_noise_change
from ensofit.fitting.objectives.likelihood import Gaussian, OneStep
from ensofit.fitting.result import FitResult
from ensofit.fitting.search.guesses import finely_sampled, main_scales_of
from ensofit.fitting.settings import Settings
from ensofit.loaders.members import read_members
from ensofit.models.base import Model
from ensofit.models.process import Process
from ensofit.models.registry import ARMA, GROWTH_EQUATION, MODELS, model_class
from ensofit.preprocess import moments
from ensofit.records.preparation import Preparation
from ensofit.records.records import Member, Records, Variable
from ensofit.results import FrozenDict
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
    """One-step predictions of the first variable, as the `objective` makes them."""

    records: Records
    objective: OneStep

    def _errors(self, process: Process) -> tuple[Floats, Floats]:
        """With their variances."""
        errors, variances = self.objective.predict(process)
        return errors[self.objective.first_rows], variances[self.objective.first_rows]

    def whiteness(self, process: Process, parameter_count: int) -> float:
        """The Ljung–Box p-value of the standardised errors. If it is small, structure is left."""
        errors, variances = self._errors(process)
        fitted = parameter_count - 1  # the overall scale has no bearing on correlations
        lags = max(min(MOST_LAGS, errors.size // 5), fitted + 2)
        if lags >= errors.size:
            return np.nan
        return ljung_box(errors / np.sqrt(variances), lags, fitted)

    def held_out_score(self, refit: Callable[[Records], Process]) -> float:
        """The mean log density of one-step predictions, each block's from a fit without it."""
        series, densities = self.records.anomalies, []
        index = np.flatnonzero(series.valid)
        # A running mean shares its months with the values just outside the block.
        margin = (max(series.window - 1, 0) + 0.5) * series.step
        for block in np.array_split(index, BLOCKS):
            first, last = series.time[block[[0, -1]]]
            errors, variances = self._errors(refit(self._without(first - margin, last + margin)))
            each = -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2
            densities.extend(each[np.isin(index, block)])
        return float(np.mean(densities))

    def _without(self, first: float, last: float) -> Records:
        """With a gap between these times, in every variable."""

        def hidden(variable: Variable) -> Variable:
            own = variable.anomalies
            return variable.after(
                np.where((own.time > first) & (own.time < last), np.nan, own.values)
            )

        return self.records.with_members(
            Member.of([hidden(each) for each in member.variables])
            for member in self.records.members
        )


@dataclass(frozen=True)
class Rivals:
    """A `comparison` without a regime, and the estimates and fits behind it, the best first."""

    comparison: Comparison
    estimates: dict[str, Estimate]
    fits: dict[str, FitResult]

    @property
    def growth_equation(self) -> Estimate | type[Model]:
        """The best equation of the user's own, or else the usual one."""
        own = (
            e for n, e in self.estimates.items() if n not in MODELS and e.settings.filters(e.kind)
        )
        return next(own, self.estimates.get(GROWTH_EQUATION.name, GROWTH_EQUATION))


@one_blas_thread()
def compare(
    series: Any = None,
    models: Iterable[str | type[Model]] | None = None,
    *,
    pool: bool = False,
    background: str = "auto",
    near: float | None = None,
    measurement_noise: bool = True,
    noise_change: float | str | None = None,
    second: Any = None,
    second_column: str | int | None = None,
    held_out: bool = True,
    regime: bool = True,
    seed: int | None = 0,
    anomalies: str = "auto",
    base_period: tuple[float, float] | None = None,
    detrend: bool = False,
    transform: str | None = None,
    progress: Progress | None = None,
    **reading: Any,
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
    pool : bool, default False
        Whether `series` holds several records, as for `fit`, that share one set of parameters.
    background, near : optional
        Whether to isolate one cycle from the rest of the record, and which, as in `fit`.
    measurement_noise, noise_change : optional
        As in `fit`, for every model.
    second, second_column : optional
        A second variable, as in `fit`. Only equations can then be compared.
    held_out : bool, default True
        Whether to score predictions for blocks that are left out of the fit. A pool has none.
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
    **reading
        Arguments of `load`, such as `column` or `start`.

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
    given, seed = read_members(series, pool, reading, second, second_column), checked_seed(seed)
    whole = Preparation(anomalies, base_period, bool(detrend), transform).of(given)
    focus, options = Focus(background, near), (bool(measurement_noise), noise_change, held_out)
    rivals = rivals_of(whole, models, focus, *options, progress)
    if not regime:
        return rivals.comparison
    return replace(rivals.comparison, regime=regime_of(whole, focus, seed, rivals.growth_equation))


def rivals_of(
    whole: Records,
    models: Iterable[str | type[Model]] | None,
    focus: Focus,
    measurement_noise: bool,
    noise_change: float | str | None,
    held_out: bool,
    progress: Progress | None,
) -> Rivals:
    kinds, with_arma = _chosen(models, whole)
    # statsmodels, and a fit without one block, take a single record.
    with_arma, held_out = (each and not whole.is_pool for each in (with_arma, held_out))
    record = focus.applied(whole, kinds)
    report = progress or (lambda share: None)
    settings = Settings("mle", measurement_noise=measurement_noise)
    settings = with_noise_change(settings, noise_change, record)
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
        preprocessing=record.preprocessing,
        method="mle",
        notices=(
            *record.all_notices,
            *chosen_change(settings),
            *(notice for notice in witness if notice.code == "noise-changes"),
            *(Notice("model-failed", f"{each.name}: {each.error}") for each in failed),
            *finely_sampled(record, main_scales_of(record)),
        ),
    )
    report(1.0)
    return Rivals(comparison, estimates, fits)


def _chosen(
    models: Iterable[str | type[Model]] | None, records: Records
) -> tuple[list[type[Model]], bool]:
    """The classes, nested ones first, and whether ARMA is wanted too."""
    if isinstance(models, (str, type)):
        models = [models]
    if models is None:
        suited = [kind for kind in MODELS.values() if kind.suits(records.series)]
        equations = [kind for kind in suited if kind.likelihood == "filter"]
        models = equations if records.second else [*suited, ARMA]
    wanted = list(dict.fromkeys(models))
    if records.second and ARMA in wanted:
        raise InputError("arma has one variable. Leave it out, or leave out the second record.")
    kinds = list(dict.fromkeys(model_class(model) for model in wanted if model != ARMA))
    names = [kind.name for kind in kinds] + ([ARMA] if ARMA in wanted else [])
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
    return Entry(
        name,
        process,
        log_likelihood=-cost,
        parameter_count=count,
        aic=2 * (cost + count),
        bic=2 * cost + count * math.log(predictor.objective.count),
        whiteness=predictor.whiteness(process, count),
        held_out=score,
    )


def _fit_entry(fitted: Estimate, result: FitResult, held_out: bool) -> Entry:
    predictor, score = Predictor(fitted.record, cast(OneStep, fitted.problem.objective)), math.nan
    with suppress(InputError, NumericalError):  # It is too short to leave a block out.
        if held_out:
            score = predictor.held_out_score(lambda part: fitted.refit(part).process)
    entry = _entry(
        predictor, fitted.kind.name, fitted.process, fitted.cost, fitted.parameter_count, score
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
    prepared: Records, others: Iterable[Estimate], settings: Settings, held_out: bool
) -> Entry:
    record = prepared.anomalies
    nested = [each.process for each in others if each.kind.name in _LINEAR_IN_TWO_VARIABLES]
    fitted = fit_arma(record, nested, settings.noise_change)
    samples, order = replace(record, window=0), f"({len(fitted.model.ar)},{len(fitted.model.ma)})"

    def refit(part: Records) -> Process:
        if not (again := refitted(part.anomalies, fitted)):
            raise NumericalError(f"ARMA{order} could not be fitted with a block left out.")
        return again.process

    predictor, estimates = Predictor(prepared, Gaussian(samples)), fitted.model.estimates()
    score = predictor.held_out_score(refit) if held_out else math.nan
    count = fitted.parameter_count + settings.is_change_fitted
    return replace(
        _entry(predictor, ARMA, fitted.process, fitted.cost, count, score),
        estimates=FrozenDict(estimates),
        note=f"order {order}",
        undetermined=(
            ("period", "coherence_time") if estimates["coherence_time"] < record.step else ()
        ),
        scored_by="mle",
    )


def _weighted(rows: list[Entry]) -> list[Entry]:
    """With Akaike's weights, and by AIC behind the chosen model, and ARMA if that beats all."""
    order = sorted(rows, key=lambda each: round(each.aic, 3))
    odds = {each.name: math.exp((order[0].aic - each.aic) / 2) for each in rows}
    ahead = order[0] if order[0].name == ARMA else None
    order.sort(key=lambda each: (each is not ahead, each is not rows[0]))
    return [replace(each, weight=odds[each.name] / sum(odds.values())) for each in order]
