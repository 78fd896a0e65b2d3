"""`compare`: rival models on the same samples, by the same likelihood."""

import math
from collections.abc import Iterable
from dataclasses import replace

from ensofit.diagnostics.arma import fit_arma, refitted
from ensofit.diagnostics.comparison import AIC_TIE, Comparison, Entry
from ensofit.diagnostics.prediction import Predictor
from ensofit.diagnostics.regime import regime_of
from ensofit.errors import InputError, Notice, NumericalError, listed
from ensofit.fitting.background import Focus
from ensofit.fitting.fit import fit_anomalies
from ensofit.fitting.noise_change import with_noise_change
from ensofit.fitting.objectives.likelihood import Gaussian, OneStep
from ensofit.fitting.profile import solved
from ensofit.fitting.result import FitResult
from ensofit.fitting.search.descent import descend
from ensofit.fitting.search.hints import finely_sampled, main_hint
from ensofit.fitting.setup import Settings
from ensofit.loaders.load import as_series
from ensofit.loaders.readable import Readable
from ensofit.models.base import Model
from ensofit.models.equation import Equation
from ensofit.models.process import Process
from ensofit.models.registry import ARMA, MODELS, model_class
from ensofit.preprocess.anomalies import anomalies_of
from ensofit.results import FrozenDict
from ensofit.seeds import checked_seed
from ensofit.series import TimeSeries
from ensofit.threads import Progress, one_blas_thread

_LINEAR_IN_TWO_VARIABLES = ("red-noise", "quasi-cycle", "recharge")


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
    """Fit each model by maximum likelihood, and rank them by AIC. An equation has its own.

    An equation comes first only if it leads any linear model nested in it by 2 or more.

    Parameters
    ----------
    models
        Names, or subclasses of `Model`. By default, every named model that suits the record.
    held_out, regime
        Whether to score predictions on held-out blocks, and to run the regime test.

    The other arguments are those of `fit`. All models get the same record, which is whole if any of
    them explains it. A model that fails keeps its row, with the reason.
    """
    series, seed = as_series(series), checked_seed(seed)
    kinds = _chosen(models, series)
    focus, whole = (
        Focus(background, near),
        anomalies_of(series, anomalies, base_period, detrend, transform),
    )
    record, preprocessing = focus.applied(*whole, [kind for kind in kinds.values() if kind])
    equations = [kind for kind in kinds.values() if kind and issubclass(kind, Equation)]
    # Whittle's likelihood of a running mean leaves frequencies out, and would not match a filter's.
    method = "mle" if record.window <= 1 else "filter" if equations or noise_change else "whittle"
    shared = Settings("mle", measurement_noise=bool(measurement_noise))
    shared, chosen_change = with_noise_change(shared, noise_change, record, preprocessing)
    fits: dict[str, FitResult] = {}

    def fitted(kind: type[Model]) -> Entry:
        points = ((kind.embed(other.model), other) for other in fits.values())
        starts = [point | other.process.measuring() for point, other in points if point]
        settings = replace(
            shared, method="filter" if kind in equations or method == "filter" else "mle"
        )
        result = fit_anomalies(series, record, preprocessing, kind, settings, starts=starts)
        result = result.with_chosen_change(chosen_change)
        fits[kind.name] = result
        return _fit_entry(result, held_out)

    entries = []
    for name, kind in kinds.items():
        try:
            entries.append(
                fitted(kind)
                if kind
                else _arma_entry(record, fits, held_out, shared.noise_change, len(chosen_change))
            )
        except Exception as error:  # A user's model can raise anything.
            entries.append(Entry(name, error=str(error) or type(error).__name__))
        if progress:
            progress(len(entries) / (len(kinds) + regime))
    if all(entry.error for entry in entries):
        reasons = " ".join(f"{entry.name}: {entry.error}" for entry in entries)
        raise InputError(f"No model could be fitted. {reasons}")

    changed = {n for each in fits.values() for n in each.notices if n.code == "method-changed"}
    ranked = _simpler_first(_ranked(entries), fits)
    # The best model's errors are the fairest witness.
    best = next((fits[each.name].notices for each in ranked if each.name in fits), ())
    suggested = [notice for notice in best if notice.code == "noise-changes"]
    failed = [
        Notice("model-failed", f"{each.name}: {each.error}") for each in entries if each.error
    ]
    return Comparison(
        entries=ranked,
        fits=FrozenDict(fits),
        regime=regime_of(*whole, focus, seed) if regime else None,
        series=series,
        anomalies=record,
        preprocessing=preprocessing,
        method=method,
        notices=(
            *record.notices,
            *chosen_change,
            *changed,
            *suggested,
            *failed,
            *finely_sampled(record, preprocessing, main_hint(record, preprocessing)),
        ),
    )


def _chosen(
    models: Iterable[str | type[Model]] | None, series: TimeSeries
) -> dict[str, type[Model] | None]:
    """Classes by name, nested ones first. None stands for ARMA."""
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
    return {**{kind.name: kind for kind in kinds}, **({ARMA: None} if ARMA in wanted else {})}


def _entry(
    predictor: Predictor, name: str, process: Process, cost: float, count: int, score: float
) -> Entry:
    record = predictor.record
    overlap = 1 if isinstance(predictor.objective, OneStep) else max(record.window, 1)
    return Entry(
        name,
        process,
        log_likelihood=-cost,
        parameter_count=count,
        aic=2 * (cost + count),
        bic=2 * cost + count * math.log(record.count / overlap),
        whiteness=predictor.whiteness(process, count),
        held_out=score,
    )


def _fit_entry(result: FitResult, held_out: bool) -> Entry:
    setup, best = solved(result)
    predictor = Predictor(result.anomalies, setup.problem.objective)

    def refit(part: TimeSeries) -> Process:
        problem = replace(setup.problem, objective=setup.problem.objective.on(part))
        return descend(problem, problem.candidate(best.position, best.process), 1e-5).process

    try:
        score = predictor.held_out_score(refit) if held_out else math.nan
    except (InputError, NumericalError):
        score = math.nan  # too short to leave a block out
    name, count = result.model.name, result.parameter_count
    return replace(
        _entry(predictor, name, best.process, result.cost, count, score),
        process=result.process,
        estimates=FrozenDict(result.model.estimates()),
        undetermined=result.undetermined,
        note="" if result.converged else "did not converge",
        scored_by=result.method,
    )


def _arma_entry(
    record: TimeSeries,
    fits: dict[str, FitResult],
    held_out: bool,
    noise_change: float | None,
    chosen: int,
) -> Entry:
    nested = [fits[name].process for name in _LINEAR_IN_TWO_VARIABLES if name in fits]
    found = fit_arma(record, nested, noise_change)
    whole, samples = found.model, replace(record, window=0)
    p, q = len(whole.ar), len(whole.ma)

    def refit(part: TimeSeries) -> Process:
        if not (again := refitted(part, found)):
            raise NumericalError(f"ARMA({p},{q}) could not be fitted with a block left out.")
        return again.process

    predictor = Predictor(samples, Gaussian(samples))
    score = predictor.held_out_score(refit) if held_out else math.nan
    entry = _entry(
        predictor, ARMA, found.process, found.cost, found.parameter_count + chosen, score
    )
    entry = replace(entry, estimates=FrozenDict(whole.estimates()))
    forgotten = bool(entry.estimates["coherence_time"] < record.step)
    return replace(
        entry,
        note=f"order ({p},{q})",
        undetermined=("period", "coherence_time") * forgotten,
        scored_by="mle",
    )


def _ranked(entries: list[Entry]) -> tuple[Entry, ...]:
    fitted = sorted(
        (each for each in entries if not each.error), key=lambda each: round(each.aic, 3)
    )
    odds = [math.exp((fitted[0].aic - each.aic) / 2) for each in fitted]
    weighted = [
        replace(each, weight=odd / sum(odds)) for each, odd in zip(fitted, odds, strict=True)
    ]
    return (*weighted, *(each for each in entries if each.error))


def _simpler_first(ranked: tuple[Entry, ...], fits: dict[str, FitResult]) -> tuple[Entry, ...]:
    """By AIC alone, one linear record in seven would be given to an equation that contains it."""
    first = fits.get(ranked[0].name)
    if first is None or not isinstance(first.model, Equation):
        return ranked
    for each in ranked[1:]:
        model = fits[each.name].model if each.name in fits else None
        is_tied = each.aic - ranked[0].aic < AIC_TIE
        if is_tied and model and not isinstance(model, Equation) and first.model.embed(model):
            return each, *(other for other in ranked if other is not each)
    return ranked
