"""The paper's analysis."""

from functools import partial

import pandas as pd

from ensofit.durations import TimeUnit
from ensofit.fitting.result import FitResult
from ensofit.fitting.setup import LEAST_SQUARES
from ensofit.fitting.uncertainty.alternatives import CHI_SQUARED_95
from ensofit.loaders.indices import is_nino34
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.figures import inference, record
from ensofit.reporting.page import WIDE, Part, Picture, Section, Table
from ensofit.reporting.sections.parts import failures, fresh
from ensofit.results import format_number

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
    failed = failures(analysis, *(f"{method} fit" for method in LEAST_SQUARES), "profile")
    if main is None:
        return Section("paper", title, failed)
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
        *fresh(analysis, main.notices),
        *_profile(analysis),
        *_published(analysis),
    ]
    return Section("paper", title, parts + failed)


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
