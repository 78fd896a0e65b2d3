"""`check`: does the fitted model, when simulated, behave like the curve and like the data?

The envelopes are sharp in things that a fit of curves leaves loose: the tail of the spectrum for
least squares, and the place on the ridge for every method. Checked only at such estimates, even
the true model would usually fail.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ensofit.analyses.check.features import bins_to_compare, features, lags_to_compare
from ensofit.analyses.check.result import CheckResult
from ensofit.analyses.monte_carlo import (
    Envelope,
    Statistics,
    pooled_statistics,
    simultaneous_envelopes,
    stacked,
)
from ensofit.arrays import Floats, Integers, read_only
from ensofit.errors import (
    EnsofitError,
    InputError,
    Notice,
    Sentence,
    checked_seed,
    listed,
    require_count,
)
from ensofit.fitting.estimate import estimate, restored
from ensofit.fitting.fit import fit, uncertainty_of
from ensofit.fitting.result import FitResult
from ensofit.fitting.saved import as_fit, is_saved_fit
from ensofit.fitting.uncertainty.distribution import is_compatible
from ensofit.models.axes import CORE
from ensofit.models.process import NOISE, Process
from ensofit.preprocess import moments
from ensofit.records.records import Member
from ensofit.results import FrozenDict
from ensofit.simulation.records import ensembles_like
from ensofit.threads import Progress, one_blas_thread

# As a share of the variance: about the sampling error of an autocovariance in a century of ENSO.
CURVE_TOLERANCE = 0.05
# With fewer, not even the most extreme record could fail a test of six statistics at 5%. A second
# record brings a seventh.
FEWEST_PATHS = 120


@one_blas_thread()
def check(
    result: Any,
    seed: int | None = 0,
    *,
    paths: int = 999,
    pool: bool = False,
    progress: Progress | None = None,
    **fitting: Any,
) -> CheckResult:
    """Test a fit against records that are simulated from it, by a parametric bootstrap.

    Each simulated record has the data's length, window and gaps, and is preprocessed as the data
    were. A record that the model really produced passes about 95% of the time. For a pooled fit,
    the statistics are means over the members.

    Parameters
    ----------
    result : FitResult or path
        A fit, or a saved one. With `pool`, it may be the records to fit.
    seed : int or None, default 0
        The seed of the simulations. None takes a fresh one.
    paths : int, default 999
        How many records to simulate, 120 or more.
    pool : bool, default False
        Whether `result` holds several records, as for `fit_many`. They are then fitted first.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.
    **fitting
        With `pool`, arguments of `fit`, such as `model`.

    Returns
    -------
    CheckResult
        Whether the data lie within the simulated ranges, and whether the simulations have the
        fitted autocovariance.

    Raises
    ------
    InputError
        If `result` is no fit, or `paths` is too small.

    Examples
    --------
    >>> import ensofit
    >>> result = ensofit.fit(model="red-noise", method="mle", intervals=False)
    >>> checked = ensofit.check(result, paths=199)
    >>> checked.outcome, checked.envelopes["spectrum"].passed
    ('failed', False)
    """
    if pool and not (isinstance(result, FitResult) or is_saved_fit(result)):
        fitting.setdefault("intervals", False)
        result = fit(result, pool=True, **fitting)
    elif fitting:
        raise InputError(f"check does not fit again, so it has no use for {listed(fitting)}.")
    result = as_fit(result, "check")
    require_count("paths", paths, least=FEWEST_PATHS + 20 * bool(result.second))
    seed = checked_seed(seed)
    series = result.anomalies
    lags = lags_to_compare(series, result.max_lag)
    ensemble = fitted_ensemble = _simulate(result, result.process, lags, paths, seed, progress)
    notices, nearby = result.notices, None
    if ensemble.failed and (other := equally_good_process(result)):
        second = _simulate(result, other, lags, paths, seed, progress)
        if not second.failed:
            ensemble, nearby, notices = second, other, (*notices, _nearby(ensemble.failed, other))

    modes, curves = result.model.modes(), fitted_ensemble.curves
    fitted = modes.sampled_acv(
        series.step, int(lags[-1]) + 1, series.window, result.process.mean_noise(series)
    )[lags]
    gap = np.abs(curves.mean(axis=0) - fitted)
    chance = 3 * curves.std(axis=0) / np.sqrt(paths)
    return CheckResult(
        fit=result,
        paths=paths,
        seed=seed,
        reproduces_curve=bool(np.all(gap <= CURVE_TOLERANCE * fitted[0] + chance)),
        curve_error=float(gap.max() / fitted[0]),
        fitted_acv=read_only(fitted),
        simulated_acv=read_only(curves.mean(axis=0)),
        envelopes=FrozenDict(ensemble.envelopes),
        examples=read_only(ensemble.examples),
        notices=notices,
        nearby=nearby,
    )


def _nearby(failed: list[str], other: Process) -> Notice:
    values = other.model.estimates()
    shown = [name for name in (*CORE, "bifurcation") if name in values]
    message = Sentence(
        lambda name: (
            "At the estimates themselves the data lie outside the range of: "
            f"{listed(map(name, failed))}. The envelopes are for {other.model.name} at values "
            f"that fit as well: {listed(f'{name(each)} {values[each]:.3g}' for each in shown)}."
        )
    )
    return Notice("checked-nearby", message)


@dataclass(frozen=True)
class _Ensemble:
    envelopes: dict[str, Envelope]
    curves: Floats
    examples: Floats

    @property
    def failed(self) -> list[str]:
        return [name for name, envelope in self.envelopes.items() if not envelope.passed]


def _simulate(
    result: FitResult,
    process: Process,
    lags: Integers,
    paths: int,
    seed: int,
    progress: Progress | None,
) -> _Ensemble:
    curves, examples = list[Floats](), list[Floats]()
    members, done = result.prepared.members, [0]

    def simulate(member: Member, count: int, seed: int) -> Statistics:
        series, second, is_first = member.anomalies, member.second, member is members[0]
        own = lags if is_first else lags_to_compare(series, result.max_lag)
        compared = own, bins_to_compare(series, member.preprocessing)
        beside = second.on(series)[None] if second else None
        parts = [features(series, series.values[None], *compared, beside)]
        for ensemble in ensembles_like(series, process, count, seed, 2 if second else 1):
            records = ensemble.first()
            anomalies = member.preprocessing.like_data(series, records, ensemble.random)
            beside = second.like(series, ensemble.second()) if second else None
            parts.append(features(series, anomalies, *compared, beside))
            if is_first:
                # With the true mean and an unbiased divisor, their mean is the model's own curve.
                biased = moments.autocovariance(records, int(lags[-1]))[:, lags]
                curves.extend(biased / (1 - lags / len(series)))
                examples[:] = anomalies[: max(200_000 // len(series), 1)]
            done[0] += len(records)
            if progress:
                progress(min(done[0] / (paths * min(len(members), 2)), 1))
        return stacked(parts)

    envelopes = simultaneous_envelopes(pooled_statistics(members, simulate, paths, seed))
    return _Ensemble(envelopes, np.array(curves), np.array(examples))


def equally_good_process(result: FitResult) -> Process | None:
    """The fit by the sharpest likelihood, if the result's own method cannot tell the two apart."""
    settings, is_hopf = result.settings, result.model.normal_form()
    constrained = {*settings.fix, *settings.bounds} - {*CORE, NOISE}
    if result.parameter_count == 0 or result.method == "filter" or (is_hopf and constrained):
        return None
    kind, bounds = result.model.approximates() or (type(result.model), {})
    settings = replace(
        settings,
        method="filter" if is_hopf or settings.noise_change else "whittle",
        bounds=FrozenDict({**settings.bounds, **bounds}),
        measurement_noise=NOISE in result.estimates,
    )
    try:
        process = uncertainty_of(estimate(result.prepared, kind, settings)).process
        return process if is_compatible(restored(result), process) else None
    except EnsofitError:
        return None
