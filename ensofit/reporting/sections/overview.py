"""The first screen: the record, its key figures and the findings."""

from functools import partial

from ensofit.preprocess.episodes import episodes_of
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.figures import record
from ensofit.reporting.findings import findings
from ensofit.reporting.glance import key_figures
from ensofit.reporting.page import Glance, Picture, Section

SIZE, PHONE_SIZE = (9.0, 2.1), (4.6, 2.2)


def overview_section(analysis: Analysis) -> Section:
    series = analysis.series
    draw, caption = partial(record.draw_series, series=series), "The record as read."
    if episodes := episodes_of(series):
        draw = partial(record.draw_episodes, episodes=episodes)
        shown = "The record" if episodes.index is series else "The record less its annual cycle"
        caption = f"{shown}. Shading marks {episodes.rule}."
    alt = f"Line chart of {series.name}, {series.span}"
    picture = Picture("series", draw, caption, alt, SIZE, phone_size=PHONE_SIZE)
    # A trend that was left in colours every figure on the page.
    trend = [n for n in (analysis.fit.notices if analysis.fit else ()) if n.code == "trend"]
    glance, notices = Glance(key_figures(analysis)), (*analysis.anomalies.notices, *trend)
    return Section("findings", "", [picture, glance, *findings(analysis), *notices])
