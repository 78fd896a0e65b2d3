"""`fit`: from a record to estimates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ensofit.errors import InputError, Notice
from ensofit.fitting.assessing import assessed
from ensofit.fitting.background import Focus
from ensofit.fitting.estimating import estimate
from ensofit.fitting.noise_change import with_noise_change
from ensofit.fitting.result import FitResult
from ensofit.fitting.settings import Settings, method_for
from ensofit.loaders.members import read_members
from ensofit.loaders.others import load_other
from ensofit.loaders.readable import Readable
from ensofit.models.axes import Bounds
from ensofit.models.base import Model
from ensofit.models.registry import model_class
from ensofit.preprocess.pooling import prepared
from ensofit.preprocess.prepared import Preparation, suited_transform
from ensofit.preprocess.second import Second
from ensofit.results import FrozenDict
from ensofit.seeds import checked_seed
from ensofit.threads import Progress, one_blas_thread


@one_blas_thread()
def fit(
    series: Any = None,
    model: str | type[Model] = "hopf",
    method: str | None = None,
    *,
    pool: bool = False,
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
    progress: Progress | None = None,
    **reading: Any,
) -> FitResult:
    """Fit a model to a record, with 95% intervals. No starting values are needed.

    Times are in the record's own unit, which for dates is the year, and frequencies in cycles per
    that unit.

    Parameters
    ----------
    series : TimeSeries or source, optional
        The record, or anything that `load` reads. By default, the bundled Niño 3.4 record.
    model : str or type, default "hopf"
        "hopf", "hopf-exact", "hopf-shear", "quasi-cycle", "recharge", "seasonal-recharge",
        "delayed", "red-noise", or a subclass of `Model`.
    method : str, optional
        Least squares on the autocovariance ("acv"), the periodogram ("psd") or both ("joint"), the
        debiased Whittle ("whittle") or the Gaussian ("mle") likelihood, or the likelihood of the
        equation itself ("filter"). By default "joint", or "filter" for a model that is only an
        `Equation`.
    pool : bool, default False
        Whether `series` holds several records, as for `fit_many`, that share one set of parameters.
    background : {"auto", "none"}, default "auto"
        With "auto", a cycle that shares the record with a background or with other peaks is
        filtered out and fitted alone. "none" always fits the whole record.
    near : float, optional
        A period. The cycle nearest to it is fitted, and not the strongest.
    max_lag : float, optional
        The longest lag of the autocovariance to fit and to show. By default, about five periods.
    band : tuple of float, optional
        The lowest and the highest frequency of the periodogram to fit.
    fix : dict, optional
        Values at which to hold parameters, by name.
    bounds : dict, optional
        Limits ``(low, high)`` for parameters, by name. Either end may be None.
    measurement_noise : bool, default True
        Whether a likelihood also fits white noise on top of the model.
    noise_change : float or "auto", optional
        The time at which the measurement noise steps to another level. For "filter" and "mle".
    second : TimeSeries or source, optional
        A record of an equation's second variable, such as heat content. It is aligned by date.
    second_column : str or int, optional
        The column of `second`.
    intervals : bool, default True
        Whether to find the intervals.
    seed : int or None, default 0
        The seed of the simulations behind the intervals. None takes a fresh one.
    anomalies : {"auto", "always", "never"}, default "auto"
        Whether to remove the annual cycle. "auto" does if there clearly is one.
    base_period : tuple, optional
        The first and the last year from which to take the annual cycle.
    detrend : bool, default False
        Whether to remove a linear trend.
    transform : {"log", "sqrt", "auto", "none"}, optional
        Applied before all else, for skewed records such as counts. "auto" takes one if it is
        needed. By default none is, so that the estimates keep the record's units.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.
    **reading
        Arguments of `load`, such as `column` or `start`.

    Returns
    -------
    FitResult
        The estimates with their intervals, and the names of those that the record does not
        determine.

    Raises
    ------
    InputError
        If the record has under 20 values, an option does not suit the model or the record, or the
        model cannot be evaluated at any starting point.

    Examples
    --------
    >>> import ensofit
    >>> result = ensofit.fit(method="acv")
    >>> low, high = result.intervals["period"]
    >>> round(result.estimates["period"], 2), low < 3.85 < high
    (3.85, True)
    """
    kind, seed, focus = model_class(model), checked_seed(seed), Focus(background, near)
    method, report = method_for(kind, method), progress or (lambda share: None)
    preparation = Preparation(anomalies, base_period, bool(detrend), transform or "none")
    record = prepared(read_members(series, pool, reading), preparation)
    if transform is None and (suited := suited_transform(record.series.values)):
        message = (
            "The values are positive and skewed. This fit keeps them as they are, so that its "
            "estimates have their units. To fit what `peaks` and the report analyse, add "
            f"--transform {suited}."
        )
        record = record.with_notices(Notice("skewed", message))
    constraints = FrozenDict(fix or {}), FrozenDict(bounds or {})
    settings = Settings(method, max_lag, band, *constraints, bool(measurement_noise))
    if second is not None or second_column is not None:
        if second is None or not settings.filters(kind):
            raise InputError(
                "A second record needs second= (--second), and an equation that is fitted by the "
                "method filter, such as seasonal-recharge."
            )
        if pool:
            raise InputError("A pool takes no second record. Fit each member with its own instead.")
        if near is not None:
            raise InputError("With a second record, both are fitted whole. Leave near out.")
        other = load_other(second, second_column, "--second-column")
        record = replace(record, second=Second.beside(record.anomalies, other, anomalies, detrend))
    record = focus.applied(record, [kind], settings)
    report(0.2)
    found = estimate(record, kind, with_noise_change(settings, noise_change, record))
    report(0.6)
    result = assessed(found, seed) if intervals else assessed(found).without_intervals()
    report(1.0)
    return result
