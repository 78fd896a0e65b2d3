"""The sections of a report that show the data and the results."""

from collections.abc import Callable, Iterable
from functools import partial

import pandas as pd

from ensofit.diagnostics.check_result import CheckResult
from ensofit.durations import TimeUnit
from ensofit.errors import Notice
from ensofit.fitting.result import FitResult
from ensofit.fitting.setup import LEAST_SQUARES
from ensofit.fitting.uncertainty.alternatives import CHI_SQUARED_95
from ensofit.loaders.indices import is_nino34
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.figures import check, inference, record
from ensofit.reporting.page import WIDE, Part, Picture, Section, Table
from ensofit.results import Result, format_number

# Louca (2015), from NCAR's Niño 3.4 index for 1871 to 2007: by the ACV, and by the spectrum.
PUBLISHED = {"period": (4.2, 4.2), "noise_rate": (0.83, 0.96), "focal_exponent": (0.15, 0.17)}
_DAGGER = (
    " † Not determined by the record: very different values fit as well, within any bound given."
)
_LABELS = {
    "coherence_time": "coherence time",
    "radius": "radius r",
    "relaxation": "relaxation λ",
    "sigma": "noise σ",
    "nsr": "noise-to-signal ratio",
    "focal_exponent": "focal exponent λ/2",
    "noise_rate": "noise rate σ²/ACV(0)",
}


def _failures(analysis: Analysis, *steps: str) -> list[Part]:
    failed = [step for step in steps if step in analysis.failures]
    return [
        Notice("section-failed", f"The {step} failed. {analysis.failures[step]}") for step in failed
    ]


def _fresh(analysis: Analysis, notices: Iterable[Notice]) -> list[Notice]:
    """The notices that the section on the data has not already shown."""
    return [notice for notice in notices if notice not in analysis.anomalies.notices]


def _table(name: str, result: Result, caption: str) -> Table:
    summary = result.summary()
    return Table(name, summary.header, summary.rows, result.to_frame(), caption)


def data_section(analysis: Analysis) -> Section:
    series, anomalies = analysis.series, analysis.anomalies
    shaded = " Gaps are shaded." if series.count < len(series) else ""
    alt = f"Line chart of {series.name}, {series.span}"
    parts: list[Part] = [
        Picture(
            "series",
            partial(record.draw_series, series=series),
            f"The record as read.{shaded}",
            alt,
            WIDE,
        )
    ]
    if anomalies.notices != series.notices:
        caption = "The record as analysed, after the steps listed below."
        draw = partial(record.draw_series, series=anomalies)
        parts.append(Picture("anomalies", draw, caption, f"{alt}, as anomalies", WIDE))
    rows = [row for row in series.summary().rows if row[0] not in ("first", "last", "columns")]
    frame = series.to_frame().assign(anomaly=anomalies.values)
    frame.columns = pd.Index(["time", series.name, "anomaly"])
    removed = "The mean was removed before the analysis."
    removed += "" if anomalies.notices else " Nothing else was inferred or removed."
    return Section(
        "data", "The data", [*parts, Table("series", (), rows, frame), removed, *anomalies.notices]
    )


def _cell(fit: FitResult, name: str, unit: TimeUnit) -> str:
    value, interval, _ = fit.shown(name, unit)
    return f"† {interval}".strip() if name in fit.undetermined else f"{value} ({interval})"


def _label(fit: FitResult, name: str, unit: TimeUnit) -> str:
    label = fit.dimension(name).label(fit.anomalies, unit)
    return _LABELS.get(name, name) + (f", {label}" if label else "")


def _row(fits: list[FitResult], main: FitResult, name: str) -> list[str]:
    unit = main.unit_for(name)
    return [_label(main, name, unit), *(_cell(fit, name, unit) for fit in fits)]


def paper_section(analysis: Analysis) -> Section:
    title, main = "The paper's analysis", analysis.fit
    failures = _failures(analysis, *(f"{method} fit" for method in LEAST_SQUARES), "profile")
    if main is None:
        return Section("paper", title, failures)
    fits = [analysis.fits[method] for method in LEAST_SQUARES if method in analysis.fits]
    curves = record.curves_of(list(analysis.fits.values()))
    band = f"The band is the {main.method} fit's 95% range."
    parts: list[Part] = [
        "Louca (2015) gives formulas for the autocovariance and the spectrum of a limit cycle in "
        "weak noise. They are fitted here by least squares: to the autocovariance (acv), to the "
        "periodogram (psd) and to both (joint). The two are a Fourier pair, so agreement between "
        "the fits is no independent evidence.",
        Picture(
            "acv",
            partial(record.draw_acv, series=main.anomalies, curves=curves),
            f"The sample autocovariance and the fitted curves. {band}",
            "Sample autocovariance against lag, with the fitted curves",
        ),
        Picture(
            "spectrum",
            partial(record.draw_spectrum, series=main.anomalies, curves=curves),
            "The periodogram and the same fits. Least squares is governed by the highest values.",
            "Periodogram on logarithmic axes, with the fitted spectra",
        ),
        Table(
            "fits",
            ("", *(fit.method for fit in fits)),
            [_row(fits, main, name) for name in main.estimates],
            pd.concat({fit.method: fit.to_frame() for fit in fits}, names=["method"]).reset_index(),
            "Estimates with 95% intervals, which assume that the model is right. The coherence "
            "time is the lag at which the envelope of the autocovariance falls to 1/e."
            + _DAGGER
            * any(fit.undetermined for fit in fits),
        ),
        *_fresh(analysis, main.notices),
        *_profile(analysis),
        *_published(analysis),
    ]
    return Section("paper", title, parts + failures)


def _profile(analysis: Analysis) -> list[Part]:
    if (profile := analysis.profile) is None:
        return []
    tied = int((profile.separation < CHI_SQUARED_95).sum())
    rise = 100 * (profile.cost.max() / profile.cost.min() - 1)
    caption = (
        "The best fit at each noise-to-signal ratio, with the other parameters fitted again. The "
        f"sum of squares varies by {format_number(rise, 2)}%, and least squares cannot tell "
        f"{'any' if tied == profile.values.size else tied} of these values from the best one."
    )
    draw = partial(inference.draw_profile, profile=profile)
    alt = "Rise in the sum of squares against the noise-to-signal ratio"
    return [
        Picture("profile", draw, caption, alt, WIDE),
        Table("profile", (), (), profile.to_frame()),
    ]


def _published(analysis: Analysis) -> list[Part]:
    series, fits = analysis.series, [analysis.fits.get(method) for method in ("acv", "psd")]
    if not (is_nino34(series) and fits[0] and fits[1]):
        return []
    years = TimeUnit("year")
    rows = [
        (
            _label(fits[0], name, years),
            f"{paper[0]:g}",
            _cell(fits[0], name, years),
            f"{paper[1]:g}",
            _cell(fits[1], name, years),
        )
        for name, paper in PUBLISHED.items()
    ]
    header = ("", "paper, acv", "here, acv", "paper, psd", "here, psd")
    caption = "The published values, which come from NCAR's Niño 3.4 index for 1871 to 2007."
    caption += _DAGGER * any("†" in cell for row in rows for cell in row)
    return [
        Table(
            "published",
            header,
            rows,
            pd.DataFrame(rows, columns=["quantity", *header[1:]]),
            caption,
        )
    ]


def check_section(analysis: Analysis) -> Section:
    title, parts = "The simulation check", _failures(analysis, "check", "exact check")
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
    parts += [" ".join(result.explanation()[1:]), *nearby, _table("check", result, caption)]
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
    parts = _failures(analysis, "comparison", "regime test")
    if comparison := analysis.comparison:
        caption = (
            "All models are fitted to the same values by maximum likelihood, with k parameters. "
            "A dash means none or not determined. "
            "White p tests the one-step errors for leftover correlation. Held out is the mean log "
            "density of predictions for blocks left out of the fit: higher is better."
        )
        parts += [
            comparison.conclusion(),
            _table("comparison", comparison, caption),
            *_fresh(analysis, comparison.notices),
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
            *_fresh(analysis, regime.notices),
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
