"""Running every step of a report, so that one that fails does not stop the others."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ensofit.diagnostics.check import check
from ensofit.diagnostics.check_result import CheckResult
from ensofit.diagnostics.compare import compare
from ensofit.diagnostics.comparison import Comparison
from ensofit.diagnostics.regime import regime
from ensofit.diagnostics.verdict import RegimeResult
from ensofit.errors import EnsofitError
from ensofit.fitting.fit import fit
from ensofit.fitting.profile import Profile, profile
from ensofit.fitting.result import FitResult
from ensofit.fitting.setup import Settings, set_up
from ensofit.models.hopf import Hopf
from ensofit.preprocess.anomalies import anomalies_of
from ensofit.series import TimeSeries
from ensofit.simulation.blocks import Progress

Outcome = TypeVar("Outcome")


@dataclass
class Analysis:
    """`fits` are the paper's, by method. `failures` holds the reason for each step that failed.

    `exact_check` exists where the paper's fit fails either part of its check. That may be the
    fault of the formulas or of least squares, and so say little about the Hopf equation.
    """

    series: TimeSeries
    anomalies: TimeSeries
    fits: dict[str, FitResult] = field(default_factory=dict)
    profile: Profile | None = None
    check: CheckResult | None = None
    exact_check: CheckResult | None = None
    comparison: Comparison | None = None
    regime: RegimeResult | None = None
    failures: dict[str, str] = field(default_factory=dict)

    @property
    def fit(self) -> FitResult | None:
        return next(iter(self.fits.values()), None)


def analyse(
    series: TimeSeries,
    preparing: dict[str, Any],
    max_lag: float | None,
    band: tuple[float, float] | None,
    seed: int,
    quick: bool,
    progress: Progress | None,
) -> Analysis:
    # Bad data or a bad option would fail every step, and is the user's to hear of at once.
    record, preprocessing = anomalies_of(series, **preparing)
    set_up(record, preprocessing, Hopf, Settings("joint", max_lag, band))
    analysis = Analysis(series, record)
    report = progress or (lambda share: None)

    def attempt(
        name: str, done: float, step: Callable[..., Outcome], *given: Any, **options: Any
    ) -> Outcome | None:
        try:
            return step(*given, **options)
        except Exception as error:
            expected = isinstance(error, EnsofitError)
            analysis.failures[name] = str(error) if expected else f"{type(error).__name__}: {error}"
            return None
        finally:
            report(done)

    for done, method in ((0.08, "joint"), (0.11, "acv"), (0.14, "psd")):
        ranges = {"max_lag": max_lag, "band": None if method == "acv" else band}
        if found := attempt(
            f"{method} fit", done, fit, series, "hopf", method, seed=seed, **ranges, **preparing
        ):
            analysis.fits[method] = found
    paths = 199 if quick else 999
    if analysis.fit:
        values = np.geomspace(1e-3, 100, 11 if quick else 26)
        values[np.abs(np.log(values / analysis.fit.estimates["nsr"])).argmin()] = (
            analysis.fit.estimates["nsr"]
        )
        analysis.profile = attempt("profile", 0.2, profile, analysis.fit, "nsr", values)
        analysis.check = attempt("check", 0.27, check, analysis.fit, seed, paths=paths)
    analysis.comparison = attempt(
        "comparison",
        0.9,
        compare,
        series,
        held_out=not quick,
        regime=False,
        progress=lambda share: report(0.27 + 0.63 * share),
        **preparing,
    )
    exact = analysis.comparison.fits.get("hopf-exact") if analysis.comparison else None
    if exact and analysis.check and not (analysis.check.reproduces_curve and analysis.check.passed):
        analysis.exact_check = attempt("exact check", 0.95, check, exact, seed, paths=paths)
    analysis.regime = attempt("regime test", 1.0, regime, series, seed, **preparing)
    return analysis
