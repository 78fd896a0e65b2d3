"""Why a later period on the page differs from the one at its top."""

from decimal import Decimal

from ensofit.durations import plural
from ensofit.fitting.result import FitResult
from ensofit.models.axes import period_name
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.glance import leading_fit, time_scale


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
