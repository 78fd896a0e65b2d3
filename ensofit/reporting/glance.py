"""A report's key figures."""

import math
import re

from ensofit.diagnostics.regime.result import RegimeResult
from ensofit.durations import plural
from ensofit.fitting.result import FitResult
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.names import CHECKS, capitalised, model_name
from ensofit.reporting.page import KeyFigure
from ensofit.results import format_estimate

OPEN = "Not determined"


def leading_fit(analysis: Analysis) -> FitResult | None:
    """The fit whose time scales are quoted: the best model's, if that serves, else the paper's.

    The likelihood of a finely sampled record is ruled by variations much faster than its cycle,
    and that of a wrong model by whatever it misses.
    """
    order = (analysis.best, analysis.fit)[:: 1 if analysis.best_passes else -1]
    fits = [each for each in ((analysis.fit,) if analysis.too_fine else order) if each]
    name = "period" if analysis.oscillates else "coherence_time"
    return next((each for each in fits if each.determines(name)), fits[0] if fits else None)


def key_figures(analysis: Analysis) -> list[KeyFigure]:
    fit = leading_fit(analysis)
    is_tested = analysis.regime is not None and not math.isnan(analysis.regime.p_value)
    why = "no clear oscillation" if is_tested else "the record could not be tested"
    period = KeyFigure("Period", "None established", why)
    figures = [
        _time_scale("Period", fit, "period") if analysis.oscillates else period,
        _time_scale("Coherence time", fit, "coherence_time"),
        _growth(analysis),
        _regime(analysis.regime),
        _best_model(analysis),
    ]
    return [KeyFigure(*(re.sub(r"(?<!\w)-(?=\d)", "−", text) for text in each)) for each in figures]


def _time_scale(label: str, fit: FitResult | None, name: str) -> KeyFigure:
    if fit is None or name not in fit.estimates:
        return KeyFigure(label, OPEN, "")
    value, interval, unit = fit.shown(name)
    if not fit.determines(name):
        return KeyFigure(label, OPEN, f"{interval} {plural(unit)}".strip())
    return KeyFigure(label, f"{value} {plural(unit)}", f"95%: {interval}")


def _growth(analysis: Analysis) -> KeyFigure:
    """From an equation's own likelihood, since second moments cannot give it."""
    label, growth = "Growth rate", analysis.regime and analysis.regime.growth
    if not analysis.oscillates:
        return KeyFigure(label, "None", "no cycle is established")
    if growth and (
        growth.verdict != "undecided"
        or (analysis.best and analysis.best.model.name == growth.model)
    ):
        value, interval = format_estimate(growth.focal_exponent, *growth.interval)
        rate = f"{value} per {growth.time_unit}"
        return KeyFigure(label, rate, f"95%: {interval}, in {growth.equation}")
    fit, checked = analysis.equation_fit, analysis.exact_check or analysis.check
    if fit and fit.determines("focal_exponent") and checked and checked.passed:
        value, interval, _ = fit.shown("focal_exponent", unit := fit.unit_for("focal_exponent"))
        return KeyFigure(
            label, f"{value} per {unit.name}", f"95%: {interval}, in the Hopf equation"
        )
    return KeyFigure(label, OPEN, "")


def _regime(regime: RegimeResult | None) -> KeyFigure:
    if regime is None:
        return KeyFigure("Regime", OPEN, "the test failed")
    if regime.verdict == "no-oscillation":
        return KeyFigure("Regime", "No oscillation", "red noise explains it")
    if len(verdicts := regime.decided) != 1:
        why = "two tests disagree" if verdicts else "the record cannot tell"
        return KeyFigure("Regime", "Undecided", why)
    basis = "by its amplitudes"
    if regime.growth and regime.growth.verdict in verdicts:
        basis = (
            "by two tests" if regime.verdict in verdicts else f"if {regime.growth.equation} holds"
        )
    return KeyFigure("Regime", "Damped" if "damped" in verdicts else "Limit cycle", basis)


def _best_model(analysis: Analysis) -> KeyFigure:
    if (checked := analysis.best_check) is None:
        return KeyFigure("Best model", OPEN, "it could not be checked")
    name = checked.fit.model.name
    is_first = analysis.comparison is not None and analysis.comparison.best == name
    return KeyFigure(
        "Best model" if is_first else "Best model after ARMA",
        capitalised(model_name(name)),
        CHECKS[checked.outcome],
    )
