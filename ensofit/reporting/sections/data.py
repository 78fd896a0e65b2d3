"""The record, and what was done to it."""

from functools import partial

import pandas as pd

from ensofit.reporting.analysis import Analysis
from ensofit.reporting.figures import record
from ensofit.reporting.page import WIDE, Part, Picture, Section, Table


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
