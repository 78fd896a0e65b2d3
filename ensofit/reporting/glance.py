"""A report's key figures."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from ensofit.fitting.result import FitResult
from ensofit.models.axes import period_name
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.names import CHECKS, capitalised, model_name
from ensofit.reporting.page import KeyFigure
from ensofit.results import format_bounds, format_estimate
from ensofit.time.durations import plural

OPEN = "Not determined"


class TimeScale(NamedTuple):
    """As text. One that is not determined has no `value`, and its `interval` may be a bound."""

    value: str
    interval: str
    unit: str


def leading_fit(analysis: Analysis) -> FitResult | None:
    """The fit whose time scales are quoted where the survey gives none: the best, or the paper's.

    The likelihood of a finely sampled record is ruled by variations much faster than its cycle,
    and that of a wrong model by whatever it misses.
    """
    order = (analysis.best, analysis.fit)[:: 1 if analysis.best_passes else -1]
    fits = [each for each in ((analysis.fit,) if analysis.too_fine else order) if each]
    name = "period" if analysis.oscillates else "coherence_time"
    return next((each for each in fits if each.determines(name)), fits[0] if fits else None)


def time_scale(analysis: Analysis, name: str) -> TimeScale | None:
    """The "period" or the "coherence_time" that the page leads with."""
    unit = analysis.unit
    if peak := analysis.surveyed:
        ends = peak.interval if name == "period" else peak.coherence_interval
        value, low, high = (each / unit.length for each in (getattr(peak, name), *ends))
        if math.isinf(high):
            return TimeScale("", format_bounds(low, high), unit.plural)
        return TimeScale(*format_estimate(value, low, high), unit.plural)
    if (fit := leading_fit(analysis)) is None or name not in fit.estimates:
        return None
    shown = fit.shown(name, unit)
    return TimeScale(shown.value * fit.determines(name), shown.interval, unit.plural)


def key_figures(analysis: Analysis) -> list[KeyFigure]:
    is_tested = analysis.regime is not None and not math.isnan(analysis.regime.p_value)
    why = "no clear oscillation" if is_tested else "the record could not be tested"
    period = KeyFigure("Period", "None established", why)
    figures = [
        _time_scale("Period", time_scale(analysis, "period")) if analysis.oscillates else period,
        _time_scale("Coherence time", time_scale(analysis, "coherence_time")),
        _growth(analysis),
        _regime(analysis),
        _best_model(analysis),
    ]
    return [KeyFigure(*(re.sub(r"(?<!\w)-(?=\d)", "−", text) for text in each)) for each in figures]


def _time_scale(label: str, scale: TimeScale | None) -> KeyFigure:
    if scale is None or not scale.interval:
        return KeyFigure(label, OPEN, "")
    if not scale.value:
        return KeyFigure(label, OPEN, f"{scale.interval} {scale.unit}")
    return KeyFigure(label, f"{scale.value} {scale.unit}", f"95%: {scale.interval}")


def _growth(analysis: Analysis) -> KeyFigure:
    """From an equation's own likelihood, since second moments cannot give it."""
    label, growth = "Growth rate", analysis.regime and analysis.regime.growth
    if not analysis.oscillates:
        return KeyFigure(label, "None", "no cycle is established")
    if growth:  # The section on the regime quotes it, and the page should have one rate.
        rate, interval = growth.shown(analysis.unit)
        return KeyFigure(label, rate, f"95%: {interval}, in {growth.equation}")
    fit, checked = analysis.equation_fit, analysis.exact_check or analysis.check
    if fit and fit.determines("focal_exponent") and checked and checked.passed:
        value, interval, _ = fit.shown("focal_exponent", unit := analysis.unit)
        return KeyFigure(
            label, f"{value} per {unit.name}", f"95%: {interval}, in the Hopf equation"
        )
    if (moved := analysis.change) and "focal_exponent" in moved.trends:
        return KeyFigure(label, "Changing", f"it {moved.direction('focal_exponent')} with time")
    return KeyFigure(label, OPEN, "")


def _regime(analysis: Analysis) -> KeyFigure:
    if (regime := analysis.regime) is None:
        return KeyFigure("Regime", OPEN, "the test failed")
    if analysis.is_too_weak_for_regime:
        return KeyFigure("Regime", "Undecided", "the cycle is too weak to test")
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
        ("overdamped, and " if analysis.best_is_overdamped else "") + CHECKS[checked.outcome],
    )


def about_period(analysis: Analysis, fit: FitResult, reason: str) -> list[str]:
    """`reason` is a sentence on how `fit` finds its period."""
    if not fit.determines(name := period_name(fit.estimates)):
        return []
    if not analysis.oscillates:
        return ["No cycle is established, so this period only describes a curve. Do not quote it."]
    if not (top := time_scale(analysis, "period")) or not top.value:
        return []
    if not analysis.surveyed and fit is leading_fit(analysis):
        return ["The period at the top of the page is this fit's."]
    value, _, unit = fit.shown(name)
    if _rounds_to(value, top.value):
        return []
    return [
        f"Its period is {value} {plural(unit)}, where the top of the page has {top.value}. {reason}"
    ]


def _rounds_to(finer: str, coarser: str) -> bool:
    """
    >>> _rounds_to("3.21", "3.2"), _rounds_to("3.29", "3.2"), _rounds_to("433", "431")
    (True, False, False)
    """
    return Decimal(finer).quantize(Decimal(coarser)) == Decimal(coarser)
