"""Running every step of a report, so that one that fails does not stop the others."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ensofit.diagnostics.check import check
from ensofit.diagnostics.check_result import CheckResult
from ensofit.diagnostics.compare import compare
from ensofit.diagnostics.comparison import Comparison
from ensofit.diagnostics.oscillation import LEVEL
from ensofit.diagnostics.regime import regime
from ensofit.diagnostics.states import States, states
from ensofit.diagnostics.steadiness import Steadiness, steadiness
from ensofit.diagnostics.verdict import RegimeResult
from ensofit.errors import EnsofitError, InputError, Notice
from ensofit.fitting.background import Focus
from ensofit.fitting.fit import fit, fit_anomalies
from ensofit.fitting.noise_change import with_noise_change
from ensofit.fitting.profile import Profile, profile
from ensofit.fitting.result import FitResult
from ensofit.fitting.setup import Settings, set_up
from ensofit.forecasting.forecast import forecast
from ensofit.forecasting.hindcast import hindcast
from ensofit.forecasting.outlook import Forecast
from ensofit.forecasting.predictors import Predictors, predictor_series, read_predictors
from ensofit.forecasting.skill import Hindcast
from ensofit.models.equation import Equation
from ensofit.models.hopf import Hopf
from ensofit.preprocess.anomalies import anomalies_of
from ensofit.preprocess.second import Second
from ensofit.reporting.horizon import Horizon
from ensofit.series import TimeSeries
from ensofit.threads import Progress, meanwhile

Outcome = TypeVar("Outcome")
NO_CYCLE = "No oscillation has been established in this record."


@dataclass(frozen=True)
class Request:
    """`preparing` holds the arguments of `anomalies_of`."""

    preparing: dict[str, Any]
    focus: Focus
    max_lag: float | None
    band: tuple[float, float] | None
    noise_change: float | str | None
    second: TimeSeries | None
    predictors: Predictors
    seed: int
    quick: bool

    @property
    def choosing(self) -> dict[str, Any]:
        """The arguments that give every step the same cycle."""
        return self.preparing | vars(self.focus)


@dataclass
class Analysis:
    """`fits` are the paper's, by method, and `equation_fit` is its equation's by the filter.

    `exact_check` exists where the paper's fit fails either part of its check. That may be the
    fault of the formulas or of least squares, and so say little about the Hopf equation.
    `best` is the first model of the comparison that can be simulated, with intervals. By step,
    `failures` says what went wrong, and `left_out` why a step does not suit the record.
    """

    series: TimeSeries
    anomalies: TimeSeries
    fits: dict[str, FitResult] = field(default_factory=dict)
    profile: Profile | None = None
    check: CheckResult | None = None
    exact_check: CheckResult | None = None
    equation_fit: FitResult | None = None
    comparison: Comparison | None = None
    regime: RegimeResult | None = None
    best: FitResult | None = None
    best_check: CheckResult | None = None
    states: States | None = None
    steadiness: Steadiness | None = None
    forecast: Forecast | None = None
    hindcast: Hindcast | None = None
    failures: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def fit(self) -> FitResult | None:
        return next(iter(self.fits.values()), None)

    @property
    def best_passes(self) -> bool:
        return self.best_check is not None and self.best_check.passed

    @property
    def too_fine(self) -> Notice | None:
        """Why the likelihoods say little about the cycle, if the record is finely sampled."""
        notices = self.comparison.notices if self.comparison else ()
        return next((each for each in notices if each.code == "finely-sampled"), None)

    @property
    def oscillates(self) -> bool:
        """A fit gives a period for any record, so the test decides whether to speak of one."""
        return self.regime is not None and self.regime.p_value <= LEVEL


def analyse(series: TimeSeries, request: Request, progress: Progress | None) -> Analysis:
    # Bad data or a bad option would fail every step, and is the user's to hear of at once.
    preparing = request.preparing
    record, preprocessing = anomalies_of(series, **preparing)
    set_up(record, preprocessing, Hopf, Settings("joint", request.max_lag, request.band))
    if request.noise_change != "auto":
        with_noise_change(Settings("mle"), request.noise_change, record, preprocessing)
    second = None
    if request.second is not None:
        second = Second.beside(record, request.second, preparing["anomalies"], preparing["detrend"])
    horizon = Horizon.of(series, record, request.focus.hint(record, preprocessing), request.quick)
    predictors = None if request.predictors is None else predictor_series(request.predictors)
    read_predictors(horizon.series, predictors)

    steps = _Steps(Analysis(series, record), request, progress or (lambda share: None))
    aside = Analysis(series, record)
    with meanwhile(
        lambda note: _Steps(aside, request, note).outlook(horizon, predictors),
        lambda share: steps.progress(max(share, 0.7)),
    ):
        steps.paper()
        steps.rivals()
        steps.best(second)
    found = steps.analysis
    found.forecast, found.hindcast = aside.forecast, aside.hindcast
    found.failures |= aside.failures
    found.left_out |= aside.left_out
    return found


@dataclass(frozen=True)
class _Steps:
    analysis: Analysis
    request: Request
    progress: Progress

    def attempt(
        self, name: str, done: float, step: Callable[[], Outcome], may_not_suit: bool = False
    ) -> Outcome | None:
        try:
            return step()
        except Exception as error:
            reason = (
                str(error)
                if isinstance(error, EnsofitError)
                else f"{type(error).__name__}: {error}"
            )
            is_unsuited = may_not_suit and isinstance(error, InputError)
            (self.analysis.left_out if is_unsuited else self.analysis.failures)[name] = reason
            return None
        finally:
            self.progress(done)

    def checked(self, name: str, done: float, result: FitResult) -> CheckResult | None:
        paths = 199 if self.request.quick else 999
        return self.attempt(name, done, lambda: check(result, self.request.seed, paths=paths))

    def paper(self) -> None:
        found, request = self.analysis, self.request
        for done, method in ((0.04, "joint"), (0.05, "acv"), (0.06, "psd")):
            ranges = {"max_lag": request.max_lag, "band": None if method == "acv" else request.band}
            options: dict[str, Any] = ranges | request.choosing | {"seed": request.seed}
            step = partial(fit, found.series, "hopf", method, **options)
            if result := self.attempt(f"{method} fit", done, step):
                found.fits[method] = result
        if main := found.fit:
            values = np.geomspace(1e-3, 100, 11 if request.quick else 26)
            values[np.abs(np.log(values / main.estimates["nsr"])).argmin()] = main.estimates["nsr"]
            found.profile = self.attempt("profile", 0.08, lambda: profile(main, "nsr", values))
            found.check = self.checked("check", 0.15, main)

    def rivals(self) -> None:
        found, request = self.analysis, self.request
        step = partial(
            compare,
            found.series,
            noise_change=request.noise_change,
            held_out=not request.quick,
            regime=False,
            progress=lambda share: self.progress(0.15 + 0.25 * share),
            **request.choosing,
        )
        found.comparison = self.attempt("comparison", 0.4, step)
        if exact := found.comparison and found.comparison.fits.get("hopf-exact"):
            found.equation_fit = self.attempt(
                "filter fit", 0.45, lambda: self._with_intervals(exact)
            )
            if found.check and not (found.check.reproduces_curve and found.check.passed):
                found.exact_check = self.checked("exact check", 0.5, exact)
        found.regime = self.attempt(
            "regime test", 0.55, lambda: regime(found.series, request.seed, **request.choosing)
        )

    def best(self, second: Second | None) -> None:
        found = self.analysis
        comparison, ranked = found.comparison, []
        if comparison:
            ranked = [
                comparison.fits[e.name] for e in comparison.entries if e.name in comparison.fits
            ]
        if not ranked:
            reason = "It needs the comparison of models, which failed."
            found.left_out |= dict.fromkeys(("best fit", "states", "steadiness test"), reason)
            return
        first = ranked[0]
        equation = next((each for each in ranked if isinstance(each.model, Equation)), None)
        beside = second if first is equation else None
        is_done = first.model.name == "hopf-exact" and not beside
        if is_done:
            found.best = found.equation_fit
        else:
            found.best = self.attempt("best fit", 0.62, lambda: self._with_intervals(first, beside))
        best = found.best or first
        if is_done and found.exact_check:
            found.best_check = found.exact_check
        else:
            found.best_check = self.checked("best check", 0.67, best)

        def states_of(result: FitResult) -> States:
            if result is first:
                return states(best)
            return states(self._with_intervals(result, second) if second else result)

        if not (found.oscillates or second):
            found.left_out["states"] = NO_CYCLE
        elif found.too_fine:
            found.left_out["states"] = found.too_fine.message
        elif equation:
            found.states = self.attempt("states", 0.69, lambda: states_of(equation))
        else:
            found.left_out["states"] = "No equation could be fitted to this record."
        if found.oscillates:
            step = partial(steadiness, best, self.request.seed)
            found.steadiness = self.attempt("steadiness test", 0.7, step, may_not_suit=True)
        else:
            found.left_out["steadiness test"] = NO_CYCLE

    def outlook(self, horizon: Horizon, predictors: Predictors) -> None:
        found, request = self.analysis, self.request
        given = horizon.series, horizon.leads, predictors, None, request.seed
        # Without the flag, a forecast decides for itself whether to carry a trend on.
        options: dict[str, Any] = request.preparing | {
            "detrend": request.preparing["detrend"] or None
        }
        step = partial(forecast, *given, **options)
        found.forecast = self.attempt("forecast", 0.75, step, may_not_suit=True)
        options |= {
            "first": horizon.first,
            "progress": lambda share: self.progress(0.75 + share / 4),
        }
        if found.forecast:
            found.hindcast = self.attempt(
                "hindcast", 1.0, lambda: hindcast(*given, **options), may_not_suit=True
            )

    def _with_intervals(self, result: FitResult, second: Second | None = None) -> FitResult:
        """The comparison's fit, which may have found its optimum from another model's."""
        # A second record is not filtered, so the first must be whole beside it.
        prepared = result.anomalies, result.preprocessing
        prepared = anomalies_of(result.series, **self.request.preparing) if second else prepared
        given = result.series, *prepared, type(result.model)
        starts = [] if second else [result.estimates]
        again = fit_anomalies(*given, result.settings, self.request.seed, starts, second)
        return again.with_chosen_change(
            [n for n in result.notices if n.code == "noise-change-chosen"]
        )
