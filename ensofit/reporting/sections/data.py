"""The record, and what was done to it."""

from functools import partial

import pandas as pd

from ensofit.reporting.analysis import Analysis
from ensofit.reporting.figures import record
from ensofit.reporting.page import PHONE, WIDE, Part, Picture, Section, Table


def data_section(analysis: Analysis) -> Section:
    series, anomalies = analysis.series, analysis.anomalies
    if members := analysis.record.members:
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
