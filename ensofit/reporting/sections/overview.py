"""The first screen: the record's cycles, its key figures and the findings."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from ensofit.preprocess.episodes import episodes_of
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.figures import record
from ensofit.reporting.findings import findings
from ensofit.reporting.glance import key_figures, leading_fit
from ensofit.reporting.names import model_name
from ensofit.reporting.page import PHONE, WIDE, Glance, Part, Picture, Section, Table
from ensofit.reporting.sections.parts import table_of

SPECTRUM_SIZE, SERIES_SIZE = (9.0, 2.9), (9.0, 2.1)
PHONE_SPECTRUM_SIZE, PHONE_SERIES_SIZE = (4.6, 3.1), (4.6, 2.2)
# The file of the table has them all.
MOST_PEAKS = 5


def overview_section(analysis: Analysis) -> Section:
    # A trend that was left in colours every figure on the page.
    trend = [n for n in (analysis.fit.notices if analysis.fit else ()) if n.code == "trend"]
    spectrum = _of_pool(analysis) if analysis.record.is_pool else _of_peaks(analysis)
    figures = Glance(key_figures(analysis))
    parts = [*spectrum[:1], figures, *findings(analysis), *spectrum[1:], _series(analysis)]
    codes = {notice.code for notice in analysis.anomalies.notices}
    repeated = "transformed" if "transform-chosen" in codes else None
    notices = [notice for notice in analysis.anomalies.notices if notice.code != repeated]
    return Section("findings", "", [*parts, *notices, *trend])


def _spectrum(draw: Callable[[Axes], None], caption: str) -> Picture:
    alt = f"Spectrum on logarithmic axes. {caption}"
    return Picture("peaks", draw, caption, alt, SPECTRUM_SIZE, phone_size=PHONE_SPECTRUM_SIZE)


def _of_peaks(analysis: Analysis) -> list[Part]:
    peaks = analysis.peaks
    if peaks.curves is None:
        return []
    caption = "The spectrum and its background. The labels are the periods of significant peaks."
    if peaks and not analysis.surveyed:
        caption += " Those are faint, beside the record's slow variations."
    elif not peaks:
        caption = "The spectrum and its background, above which no peak is significant."
    if analysis.oscillates and not analysis.surveyed:
        caption += " The period below is a model's: only the regime test sees that cycle."
    if analysis.record.preprocessing.annual_cycle:
        caption += " The annual cycle was removed first."
    table = table_of("peaks", peaks, "", "")
    rows = table.rows[:MOST_PEAKS] if len(peaks) > 1 else ()
    rest = (
        f" These are the strongest {MOST_PEAKS} of {len(peaks)}." if len(peaks) > MOST_PEAKS else ""
    )
    meaning = " ".join(peaks.summary().sentences) + rest
    picture = _spectrum(partial(record.draw_peaks, result=peaks), caption)
    return [picture, replace(table, rows=rows, caption=meaning)]


def _of_pool(analysis: Analysis) -> list[Part]:
    if (fit := leading_fit(analysis)) is None:
        return []
    records = [each.anomalies for each in fit.members]
    caption = (
        f"The members' mean periodogram, and the spectrum of the {model_name(fit.model.name)}, "
        "which gives the period and the coherence time below. Their intervals come from the "
        "scatter between members, and leave out any error in the model's shape."
    )
    draw = partial(record.draw_spectrum, records=records, curves=record.curves_of([fit]))
    return [_spectrum(draw, caption)]


def _series(analysis: Analysis) -> Picture:
    whole, series = analysis.record, analysis.peaks.series
    draw, caption = partial(record.draw_series, series=series), "The record as read."
    if whole.is_pool:
        members, caption = [each.series for each in whole.as_given], "The members as read."
        draw = partial(record.draw_members, members=members, name=series.name)
    elif episodes := episodes_of(series):
        draw = partial(record.draw_episodes, episodes=episodes)
        shown = "The record" if episodes.index is series else "The record less its annual cycle"
        caption = f"{shown}. Shading marks {episodes.rule}."
    alt = f"Line chart of {whole.title}"
    return Picture("series", draw, caption, alt, SERIES_SIZE, phone_size=PHONE_SERIES_SIZE)


def data_section(analysis: Analysis) -> Section:
    series, anomalies = analysis.series, analysis.anomalies
    if analysis.record.is_pool:
        members = analysis.record.as_given
        listed = [
            (each.series.name, each.series.span, f"{each.series.count:,}") for each in members
        ]
        header = ("member", "span", "values")
        table = Table(
            "members", header, listed, pd.DataFrame(listed, columns=header), fold="The members"
        )
        return Section("data", "The data", [table])
    parts: list[Part] = []
    if anomalies.notices != series.notices:
        caption = "The record as analysed, after the steps that the top of the page lists."
        draw = partial(record.draw_series, series=anomalies)
        alt = f"Line chart of {series.name}, {series.span}, as anomalies"
        parts.append(Picture("anomalies", draw, caption, alt, WIDE, phone_size=PHONE))
    rows = [row for row in series.summary().rows if row[0] not in ("first", "last", "columns")]
    frame = series.to_frame().assign(anomaly=anomalies.values)
    frame.columns = pd.Index(["time", series.name, "anomaly"])
    removed = "The mean was removed before the analysis."
    removed += "" if anomalies.notices else " Nothing else was inferred or removed."
    return Section("data", "The data", [*parts, Table("series", (), rows, frame), removed])
