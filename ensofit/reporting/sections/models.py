"""The check, and the rival models."""

from collections.abc import Callable
from functools import partial

from ensofit.diagnostics.check_result import CheckResult
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.figures import check, inference
from ensofit.reporting.page import WIDE, Picture, Section, Table
from ensofit.reporting.sections.parts import failures, fresh, table_of


def check_section(analysis: Analysis) -> Section:
    title, parts = "The simulation check", failures(analysis, "check", "exact check")
    if analysis.check is None:
        return Section("check", title, parts or ["There is no fit to check."])
    first, result = analysis.check, analysis.exact_check or analysis.check
    parts += [
        f"The Hopf equation was simulated {first.paths} times with the parameters of the "
        f"{first.fit.method} fit. "
        f"{' '.join(first.explanation()[: 1 + bool(analysis.exact_check)])}",
        Picture(
            "check-curve",
            partial(check.draw_curve_check, result=first),
            "The fitted formula, and what the equation really does with the same parameters.",
            "Fitted autocovariance beside the mean autocovariance of the simulations",
            WIDE,
        ),
    ]
    if analysis.exact_check:
        parts.append(
            "For a fairer test of the equation, the rest of this section uses its exact form, "
            f"hopf-exact, fitted by {result.fit.method} with measurement noise."
        )
    nearby = [notice for notice in result.notices if notice.code == "checked-nearby"]
    caption = (
        "Each simulated record has the data's length and gaps, and is preprocessed alike. The "
        "ranges are simultaneous: a record from the model stays inside all of them 95% of the time."
    )
    parts += [" ".join(result.explanation()[1:]), *nearby, table_of("check", result, caption)]
    return Section("check", title, [*parts, *_check_pictures(result)])


def _check_pictures(result: CheckResult) -> list[Picture]:
    def picture(
        name: str, draw: Callable[..., None], caption: str, size: tuple[float, float] = Picture.size
    ) -> Picture:
        return Picture(
            f"check-{name}", partial(draw, result=result), caption, f"Chart. {caption}", size
        )

    pictures = [
        picture(
            "example",
            check.draw_example,
            "The data above one simulated record, on the same scale.",
            WIDE,
        ),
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
    return pictures


def rivals_section(analysis: Analysis) -> Section:
    parts = failures(analysis, "comparison", "regime test")
    if comparison := analysis.comparison:
        caption = (
            "All models are fitted to the same values by maximum likelihood, with k parameters. "
            "A dash means none or not determined. "
            "White p tests the one-step errors for leftover correlation. Held out is the mean log "
            "density of predictions for blocks left out of the fit: higher is better."
        )
        parts += [
            comparison.conclusion(),
            table_of("comparison", comparison, caption),
            *fresh(analysis, comparison.notices),
            Picture(
                "comparison-acv",
                partial(inference.draw_rival_acv, comparison=comparison),
                "The models that differ most, over the sample autocovariance. The solid curve has "
                "the lowest AIC.",
                "Sample autocovariance with the curves of four models",
                (4.8, 4.2),
            ),
            Picture(
                "comparison-spectrum",
                partial(inference.draw_rival_spectra, comparison=comparison),
                "The same over the periodogram. AR(1) noise exceeds the dotted level at "
                "one frequency in twenty.",
                "Periodogram with the spectra of four models and the red-noise significance level",
                (4.8, 4.2),
            ),
        ]
    if regime := analysis.regime:
        parts += [
            f"Regime: {regime.headline}. {' '.join(regime.sentences())}",
            *fresh(analysis, regime.notices),
        ]
        if regime.calibration:
            caption = (
                "The record's kurtosis, after removing trend, seasonal variance, skewness and the "
                "highest frequencies, beside simulations of the Hopf equation treated alike."
            )
            alt = "Observed kurtosis against its simulated range along the bifurcation parameter"
            draw = partial(inference.draw_regime, result=regime)
            parts += [
                Picture("regime", draw, caption, alt, WIDE),
                Table("regime", (), (), regime.to_frame()),
            ]
    return Section("rivals", "Rival models and the regime", parts)
