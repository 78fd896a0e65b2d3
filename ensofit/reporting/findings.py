"""A report's findings, as plain sentences that hold for any record."""

from ensofit.diagnostics.oscillation import LEVEL
from ensofit.diagnostics.verdict import RegimeResult, describe_interval
from ensofit.durations import plural
from ensofit.errors import in_words
from ensofit.fitting.result import FitResult
from ensofit.reporting.analysis import Analysis

_PLAIN_NAMES = {
    "period": "the period",
    "variance": "the variance",
    "coherence_time": "the coherence time",
    "radius": "the cycle's radius",
    "relaxation": "its stability",
    "sigma": "the strength of the noise",
}


def findings(analysis: Analysis) -> list[str]:
    fit, regime = analysis.fit, analysis.regime
    # A fit gives a period for any record, so the test decides whether to speak of one.
    oscillates = regime is not None and regime.p_value <= LEVEL
    sentences = [
        _time_scales(fit, oscillates) if fit else "The paper's model could not be fitted.",
        _best_model(analysis, oscillates),
        _regime(regime) if regime else "The regime test could not be run.",
        _check(analysis),
    ]
    return [*sentences, _limits(fit, oscillates)] if fit else sentences


def _time_scales(fit: FitResult, oscillates: bool) -> str:
    def stated(name: str) -> str:
        value, interval, unit = fit.shown(name)
        return f"{value} {plural(unit)} (95% interval {interval})"

    period, coherence = (name not in fit.undetermined for name in ("period", "coherence_time"))
    if not oscillates and period:
        return (
            f"The paper's model fits a period of {stated('period')}, but no oscillation has been "
            "established, so that should not be read as a cycle."
        )
    if period:
        rest = "leaves the coherence time open"
        rest = f"a coherence time of {stated('coherence_time')}" if coherence else rest
        return f"The paper's noisy limit cycle gives a period of {stated('period')} and {rest}."
    if coherence:
        memory = stated("coherence_time")
        return f"The paper's model finds no definite period, and a memory of {memory}."
    return "The paper's model finds neither a definite period nor a definite coherence time."


def _best_model(analysis: Analysis, oscillates: bool) -> str:
    if analysis.comparison is None:
        return "The models could not be compared."
    period = analysis.comparison.entries[0].determined("period")
    if not (oscillates and period > 0):
        return analysis.comparison.conclusion()
    stated = analysis.series.describe_time(period, digits=2)
    return analysis.comparison.conclusion(f" (with a period of {stated})")


def _regime(result: RegimeResult) -> str:
    if result.verdict == "no-oscillation":
        return "The regime test finds no oscillation beyond what red noise would give."
    if result.interval is None:
        reason = result.explanation[min(1, len(result.explanation) - 1)].removeprefix("But ")
        reason = reason.replace("it is", "the record is", 1).replace(
            "it holds", "the record holds", 1
        )
        return f"The regime is undecided: {reason[0].lower()}{reason[1:]}"
    if result.verdict == "undecided":
        return (
            "The record oscillates, but its amplitudes cannot tell a limit cycle from a damped "
            "oscillation that noise keeps alive."
        )
    kind = "a self-sustained limit cycle"
    if result.verdict == "damped":
        kind = "a damped oscillation that noise keeps alive, not a limit cycle"
    where = describe_interval(*result.interval)
    return f"Judged as a Hopf oscillator, the record is {kind} (ξ {where})."


def _check(analysis: Analysis) -> str:
    result = analysis.exact_check or analysis.check
    if result is None:
        return "The fit could not be checked by simulation."
    simulated = "Records simulated from the fitted Hopf equation"
    if result.passed:
        return f"{simulated} resemble the data in every statistic tested."
    failed = [name.replace("_", " ") for name, each in result.envelopes.items() if not each.passed]
    return f"{simulated} differ from the data in {in_words(failed)}."


def _limits(fit: FitResult, oscillates: bool) -> str:
    unknown = [words for name, words in _PLAIN_NAMES.items() if name in fit.undetermined]
    if unknown:
        return f"The paper's fit cannot determine {in_words(unknown, 'or')} from this record."
    if not oscillates:
        return (
            "Without an established oscillation, the cycle's radius and stability have no meaning."
        )
    return "The paper's fit determines all four of its parameters, to within the intervals below."
