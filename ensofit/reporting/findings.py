"""A report's findings, as plain sentences that hold for any record."""

from typing import NamedTuple

from ensofit.diagnostics.regime.result import OBSTACLES
from ensofit.durations import plural
from ensofit.errors import in_words
from ensofit.fitting.selecting import AIC_TIE
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.glance import leading_fit
from ensofit.reporting.names import CHECKS, REGIMES, model_name

_PAPERS = {"radius": "radius", "relaxation": "stability", "sigma": "noise"}


class Finding(NamedTuple):
    text: str
    is_known: bool = True


def findings(analysis: Analysis) -> list[str]:
    """At most five, with what is known before what is not."""
    leading = (
        (_cycle, _best_model, _regime) if analysis.oscillates else (_regime, _cycle, _best_model)
    )
    found = (each(analysis) for each in (*leading, _skill, _papers_cycle))
    return [each.text for each in sorted(filter(None, found), key=lambda each: not each.is_known)]


def _cycle(analysis: Analysis) -> Finding:
    if (fit := leading_fit(analysis)) is None:
        return Finding("No model could be fitted.", False)

    def stated(name: str) -> str:
        value, interval, unit = fit.shown(name)
        return f"{value} {plural(unit)} (95%: {interval})"

    if not analysis.oscillates:
        if fit.determines("coherence_time"):
            return Finding(f"The record has a memory of {stated('coherence_time')}.")
        return Finding("The record has no established period, and no definite memory.", False)
    if not fit.determines("period"):
        return Finding("The record oscillates, but does not give a definite period.", False)
    sentence = f"The record oscillates with a period of {stated('period')}"
    # Against a model that fails its check, a misfit could pass for a change, or hide one.
    if not (analysis.best_passes and (steadiness := analysis.steadiness)):
        return Finding(f"{sentence}.")
    if steadiness.is_steady:
        return Finding(f"{sentence}, and its quiet and active spells are within what chance gives.")
    return Finding(f"{sentence}, but not steadily: {in_words(steadiness.changes())}.")


def _best_model(analysis: Analysis) -> Finding:
    comparison, checked = analysis.comparison, analysis.best_check
    if comparison is None or checked is None:
        return Finding("The models could not be compared and checked.", False)
    name = checked.fit.model.name
    fitted = [each for each in comparison.entries if not each.error]
    own, *others = (each for each in fitted if each.name in comparison.fits)
    rank = "narrowly " * any(each.aic - own.aic < AIC_TIE for each in others) + "the best"
    sentence = f"The {model_name(name)} is {rank} of {len(fitted)} models"
    if comparison.best != name:
        sentence = f"The {model_name(name)} is second to ARMA among {len(fitted)} models"
    if checked.passed:
        return Finding(f"{sentence}, and {CHECKS[checked.outcome]}.")
    failed = [key.replace("_", " ") for key, each in checked.envelopes.items() if not each.passed]
    return Finding(f"{sentence}, but its simulations differ from the record in {in_words(failed)}.")


def _regime(analysis: Analysis) -> Finding:
    if (result := analysis.regime) is None:
        return Finding("The regime test could not be run.", False)
    if result.verdict == "no-oscillation":
        return Finding("The regime test finds no oscillation beyond what red noise would give.")
    if len(verdicts := result.decided) > 1:
        return Finding("The two tests of whether the cycle sustains itself disagree.", False)
    if not verdicts and result.obstacle:
        return Finding(f"The regime is undecided: {OBSTACLES[result.obstacle]}.", False)
    if not verdicts:
        return Finding(f"The record cannot tell {' from '.join(REGIMES.values())}.", False)
    basis = "Judged by its amplitudes"
    if (growth := result.growth) and growth.verdict in verdicts:
        both = f"{basis} and by {growth.equation}"
        basis = both if result.verdict in verdicts else f"If {growth.equation} holds"
    rest = "; its amplitudes alone cannot tell" * (result.verdict not in verdicts)
    return Finding(f"{basis}, it is {REGIMES[verdicts.pop()]}{rest}.")


def _skill(analysis: Analysis) -> Finding | None:
    if (past := analysis.hindcast) is None:
        return None
    span = f"That is from {past.index.size} past starts, each forecast without its future."
    return Finding(f"{past.conclusion()} {span}", bool(past.useful_lead) and past.is_calibrated)


def _papers_cycle(analysis: Analysis) -> Finding | None:
    fit = analysis.equation_fit or analysis.fit
    if fit is None or not analysis.oscillates:
        return None
    known = [words for name, words in _PAPERS.items() if fit.determines(name)]
    if len(known) == len(_PAPERS):
        return Finding(f"Taken as the paper's limit cycle, it has a definite {in_words(known)}.")
    unknown = in_words([words for words in _PAPERS.values() if words not in known], "or")
    return Finding(f"The record gives no {unknown} for the paper's limit cycle.", False)
