"""The rival models, and the best of them with its check."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ensofit.diagnostics.check_result import CheckResult
from ensofit.diagnostics.comparison import Comparison
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.figures import check, inference
from ensofit.reporting.names import capitalised, model_name
from ensofit.reporting.page import PHONE, WIDE, Picture, Section, Table
from ensofit.reporting.sections.parts import check_table, estimates_table, fresh, missing

_SCORED_BY = {"filter": "equation", "mle": "Gaussian", "whittle": "Whittle"}


def rivals_section(analysis: Analysis) -> Section:
    parts = missing(analysis, "comparison")
    if comparison := analysis.comparison:
        conclusion = comparison.conclusion(name=lambda each: f"the {model_name(each)}")
        parts += [
            "Every model is fitted to the same values by maximum likelihood, and ranked by "
            f"Akaike's criterion (AIC). {conclusion}",
            *_tables(comparison),
            *fresh(comparison.notices, analysis.anomalies),
            Picture(
                "comparison-acv",
                partial(inference.draw_rival_acv, comparison=comparison),
                "The models that differ most, over the sample autocovariance. The solid curve is "
                "the best.",
                "Sample autocovariance with the curves of the models",
                (4.8, 4.2),
            ),
            Picture(
                "comparison-spectrum",
                partial(inference.draw_rival_spectra, comparison=comparison),
                "The same over the periodogram. AR(1) noise exceeds the dotted level at "
                "one frequency in twenty.",
                "Periodogram with the spectra of the models and the red-noise significance level",
                (4.8, 4.2),
            ),
        ]
    return Section("rivals", "Rival models", parts)


def _tables(comparison: Comparison) -> list[Table]:
    summary, least = comparison.summary(), comparison.to_frame()["aic"].min()
    short, full = [], []
    for entry, cells in zip(comparison.entries, summary.rows, strict=True):
        name, scored, likelihood, count, aic, bic, weight, period, coherence, white, held = cells
        title = capitalised(model_name(entry.name)) + name.removeprefix(entry.name)
        behind = "–" if math.isnan(entry.aic) else f"{entry.aic - least:.1f}"
        short.append((title, behind, count, period, coherence))
        full.append(
            (entry.name, _SCORED_BY.get(scored, scored), likelihood, aic, bic, weight, white, held)
        )
    header = ("model", "AIC above the lowest", "parameters", *summary.header[7:9])
    caption = "Within 2 is a tie. A dash means none, or not determined."
    details = (
        "name in commands", "kind of likelihood", "log-likelihood", "AIC", "BIC",
        "share of the support", "errors uncorrelated, p-value", "score on held-out data",
    )  # fmt: skip
    meanings = (
        "A small p-value means that the one-step errors are still correlated. The score is the "
        "mean log density of predictions for blocks that the fit left out: higher is better."
    )
    return [
        Table("comparison", header, short, comparison.to_frame(), caption),
        Table("comparison-scores", details, full, None, meanings, "All scores"),
    ]


def best_section(analysis: Analysis) -> Section:
    parts = missing(analysis, "best fit", "best check")
    if result := analysis.best_check:
        fit = analysis.best or result.fit
        parts += [
            f"The {model_name(fit.model.name)} was simulated {result.paths} times, to see whether "
            f"the record could be one of its own. {' '.join(result.explanation()[1:])}",
            estimates_table("best-fit", fit, "Its estimates"),
            check_table("best-check", result),
            *fresh(result.notices, analysis.anomalies, analysis.comparison),
            *_check_pictures(result),
        ]
    return Section("best", "The best model", parts)


def _check_pictures(result: CheckResult) -> list[Picture]:
    def picture(name: str, draw: Callable[..., None], caption: str) -> Picture:
        return Picture(f"check-{name}", partial(draw, result=result), caption, f"Chart. {caption}")

    example = picture(
        "example", check.draw_example, "The data above one simulated record, on the same scale."
    )
    pictures = [
        replace(example, size=WIDE, phone_size=PHONE),
        picture("acv", check.draw_acv_envelope, "The autocovariance and its simulated range."),
        picture(
            "spectrum",
            check.draw_spectrum_envelope,
            "The band means of the periodogram and their simulated range.",
        ),
        picture("distribution", check.draw_distribution, "The distribution of the values."),
    ]
    if "seasonal_variance" in result.envelopes:
        pictures.append(
            picture(
                "seasons",
                check.draw_seasonal_variance,
                "The variance by month and its simulated range.",
            )
        )
    if "lagged_correlation" in result.envelopes:
        caption = "The correlation with the second record, and its simulated range."
        pictures.append(picture("correlation", check.draw_lagged_correlation, caption))
    return pictures
