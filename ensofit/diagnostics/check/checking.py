"""`check`: does the fitted model, when simulated, behave like the curve and like the data?"""

from dataclasses import dataclass

import numpy as np

from ensofit.arrays import Floats, Integers, read_only
from ensofit.diagnostics.check.features import bins_to_compare, features, lags_to_compare
from ensofit.diagnostics.check.nearby import equally_good_process
from ensofit.diagnostics.check.result import CheckResult
from ensofit.diagnostics.envelopes import Envelope, simultaneous_envelopes, stacked
from ensofit.errors import Notice, Sentence, listed, require_count
from ensofit.files import PathLike
from ensofit.fitting.result import FitResult
from ensofit.fitting.saved import as_fit
from ensofit.models.axes import CORE
from ensofit.models.process import Process
from ensofit.preprocess import moments
from ensofit.results import FrozenDict
from ensofit.seeds import checked_seed
from ensofit.simulation.records import ensembles_like
from ensofit.threads import Progress, one_blas_thread

# As a share of the variance: about the sampling error of an autocovariance in a century of ENSO.
CURVE_TOLERANCE = 0.05
# With fewer, not even the most extreme record could fail a test of six statistics at 5%. A second
# record brings a seventh.
FEWEST_PATHS = 120


@one_blas_thread()
def check(
    result: FitResult | PathLike,
    seed: int | None = 0,
    *,
    paths: int = 999,
    progress: Progress | None = None,
) -> CheckResult:
    """Simulate records like the one that was fitted, and compare them with the curve and the data.

    `result` may be the path of a saved fit. Each record has the
    data's length, window and gaps, and is preprocessed as the data were. A record
    that the model really produced passes about 95% of the time.
    """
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
    series = result.anomalies
    second, bins = result.second, bins_to_compare(series, result.preprocessing)
    parts = [
        features(
            series, series.values[None], lags, bins, second.on(series)[None] if second else None
        )
    ]
    curves: list[Floats] = []
    for ensemble in ensembles_like(series, process, paths, seed, coordinates=2 if second else 1):
        records = ensemble.first()
        # With the true mean and an unbiased divisor, the ensemble mean is the model's own curve.
        biased = moments.autocovariance(records, int(lags[-1]))[:, lags]
        curves.extend(biased / (1 - lags / len(series)))
        anomalies = result.preprocessing.like_data(series, records, ensemble.random)
        beside = second.like(series, ensemble.second()) if second else None
        parts.append(features(series, anomalies, lags, bins, beside))
        if progress:
            progress(len(curves) / paths)
    examples = anomalies[: max(200_000 // len(series), 1)]
    return _Ensemble(simultaneous_envelopes(stacked(parts)), np.array(curves), examples)
