"""`fit`: from a record to estimates."""

from collections.abc import Collection, Mapping, Sequence

from ensofit.errors import InputError
from ensofit.fitting import by_curves
from ensofit.fitting.background import Focus
from ensofit.fitting.noise_change import suggestion, with_noise_change
from ensofit.fitting.result import FitResult
from ensofit.fitting.setup import Settings, filters_equation, require_method, set_up
from ensofit.fitting.uncertainty.alternatives import (
    is_too_wide,
)
from ensofit.fitting.uncertainty.caveats import caveats
from ensofit.fitting.uncertainty.judgement import judge
from ensofit.loaders.load import as_series
from ensofit.loaders.others import load_other
from ensofit.loaders.readable import Readable
from ensofit.models.axes import Bounds
from ensofit.models.base import Model
from ensofit.models.registry import model_class
from ensofit.preprocess.anomalies import Preprocessing, anomalies_of
from ensofit.preprocess.second import Second
from ensofit.results import FrozenDict
from ensofit.seeds import checked_seed
from ensofit.series import TimeSeries
from ensofit.threads import one_blas_thread


@one_blas_thread()
def fit(
    series: Readable = None,
    model: str | type[Model] = "hopf",
    method: str | None = None,
    *,
    background: str = "auto",
    near: float | None = None,
    max_lag: float | None = None,
    band: tuple[float, float] | None = None,
    fix: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    measurement_noise: bool = True,
    noise_change: float | str | None = None,
    second: Readable = None,
    second_column: str | int | None = None,
    intervals: bool = True,
    seed: int | None = 0,
    anomalies: str = "auto",
    base_period: tuple[float, float] | None = None,
    detrend: bool = False,
    transform: str | None = None,
) -> FitResult:
    """Fit a model to a record. No starting values are needed.

    Parameters
    ----------
    series
        A `TimeSeries`, or anything that `load` reads. By default, the bundled Niño 3.4 record.
    model
        A model's name, or a subclass of `Model`.
    method
        Least squares on the autocovariance ("acv"), the periodogram ("psd") or both ("joint"),
        the debiased Whittle ("whittle") or the Gaussian ("mle") likelihood, or the likelihood of
        the equation itself ("filter"). By default "joint", or "filter" for a model that is only
        an `Equation`.
    background
        With "auto", a cycle that shares the record with a background or with other peaks is
        filtered out and fitted alone. "none" takes the cycle for the whole record.
    near
        A period, in the record's own unit. The cycle nearest to it is fitted, not the strongest.
    max_lag
        The longest lag of the autocovariance to fit and to show. By default, about five periods.
    band
        The lowest and the highest frequency of the periodogram to fit.
    fix, bounds
        Values to hold, and `(low, high)` limits, by parameter name.
    measurement_noise
        Whether a likelihood also fits white noise on top of the model.
    noise_change
        A year in which the measurement noise steps, or "auto". For "filter" and "mle".
    second, second_column
        A record of an equation's second variable, which is aligned by date, and its column.
    intervals, seed
        Whether to find 95% intervals, and the seed of the simulations behind them.
    anomalies
        Whether to remove the annual cycle: "auto" (if it is clear), "always" or "never".
    base_period
        The first and the last year from which to take the annual cycle.
    detrend
        Whether to remove a linear trend.
    transform
        "log" or "sqrt", applied before all else, for skewed records such as counts.

    Examples
    --------
    >>> result = fit(method="acv")
    >>> low, high = result.intervals["period"]
    >>> round(result.estimates["period"], 2), low < 3.85 < high
    (3.85, True)
    """
    kind, seed = model_class(model), checked_seed(seed)
    method = kind.default_method if method is None else method
    require_method(kind, method)
    focus = Focus(background, near)
    series = as_series(series)
    record, preprocessing = anomalies_of(series, anomalies, base_period, detrend, transform)
    settings = Settings(
        method,
        max_lag,
        band,
        FrozenDict(fix or {}),
        FrozenDict(bounds or {}),
        bool(measurement_noise),
    )
    beside = None
    if second is not None or second_column is not None:
        if second is None or not filters_equation(kind, method):
            raise InputError(
                "A second record needs second= (--second), and an equation that is fitted by the "
                "method filter, such as seasonal-recharge."
            )
        other = load_other(second, second_column, "--second-column")
        beside = Second.beside(record, other, anomalies, detrend)
        if near is not None:
            raise InputError("With a second record, both are fitted whole. Leave near out.")
    else:
        record, preprocessing = focus.applied(record, preprocessing, [kind], settings)
    settings, remarks = with_noise_change(settings, noise_change, record, preprocessing)
    interval_seed = seed if intervals else None
    result = fit_anomalies(
        series, record, preprocessing, kind, settings, interval_seed, second=beside
    )
    return result.with_chosen_change(remarks)


def fit_anomalies(
    series: TimeSeries,
    record: TimeSeries,
    preprocessing: Preprocessing,
    kind: type[Model],
    settings: Settings,
    interval_seed: int | None = None,
    starts: Sequence[Mapping[str, float]] = (),
    second: Second | None = None,
) -> FitResult:
    """Fit `record`, which is `series` preprocessed. `starts` are more points to descend from."""
    setup = set_up(record, preprocessing, kind, settings, second)
    solve = by_curves.solve
    if filters_equation(kind, setup.settings.method):
        from ensofit.fitting.by_filter import solve  # It brings in numba.
    space = setup.problem.space
    found = solve(setup, preprocessing, [space.position_of(each) for each in starts], interval_seed)
    process, estimates, optimum = found.process, found.estimates, found.optimum

    def left_open(names: Collection[str], spans: Mapping[str, tuple[float, float]]) -> list[str]:
        free = (name for name in estimates if name not in space.fixed)
        return [name for name in free if name in names or is_too_wide(name, *spans[name])]

    judged = judge(setup, found, preprocessing, left_open(found.unknown, found.spans))
    spans, unidentified = judged.spans, [n for n in estimates if n in judged.unidentified]
    unknown = left_open([*unidentified, *judged.doubted], spans)
    method = found.interval_method
    if method and preprocessing.isolation:
        method = "the survey" + f" and {method}" * (setup.settings.method == "filter")
    elif method and spans != found.spans:
        method += ", widened"
    remarks = (
        *judged.notices,
        *caveats(setup, found, unidentified, unknown),
        *suggestion(found.problem, optimum.best.process),
    )
    return FitResult(
        model=process.model,
        noise_variance=process.noise_variance,
        estimates=FrozenDict(estimates),
        intervals=FrozenDict(spans if method else {}),
        interval_method=method,
        seed=interval_seed,
        draws=found.draws,
        undetermined=tuple(unknown),
        cost=found.problem.objective.cost(optimum.best.misfit),
        parameter_count=len(space.axes),
        converged=optimum.converged,
        series=series,
        anomalies=record,
        preprocessing=preprocessing,
        settings=setup.settings,
        notices=(*record.notices, *(second.notices if second else ()), *setup.notices, *remarks),
        second=second,
    )
