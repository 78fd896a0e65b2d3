"""A record's wavelet power, and how its cycle changes through time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ensofit.diagnostics.change.steadiness import Steadiness
from ensofit.preprocess.wavelet import Wavelet
from ensofit.reporting.figures import check, record, style
from ensofit.series import TimeSeries


def draw_wavelet(ax: Axes, anomalies: TimeSeries) -> None:
    found = Wavelet.of(anomalies)
    unit = anomalies.unit_for(found.periods[-1] / 8)
    periods, cone = found.periods / unit.length, found.cone / unit.length
    power = found.power / np.nanvar(anomalies.values)
    levels = MaxNLocator(8).tick_values(0, np.quantile(power, 0.998))
    shades = ax.contourf(found.time, periods, power, levels, cmap="YlGnBu", extend="max")
    ax.figure.colorbar(shades, ax=ax, label="Power / variance", pad=0.015)
    ax.fill_between(
        found.time,
        np.clip(cone, periods[0], periods[-1]),
        periods[-1],
        facecolor=(1, 1, 1, 0.6),
        edgecolor=style.FAINT,
        hatch="xx",
        lw=0.8,
        label="lowered by the record's ends",
    )
    has_gaps = record.shade_gaps(ax, anomalies, shortest=found.periods[0])
    ax.set(yscale="log", ylim=(periods[-1], periods[0]), xlim=found.time[[0, -1]])
    ax.yaxis.set_major_locator(LogLocator(2, numticks=12))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter("{x:g}")
    label = f"Period ({style.literal(unit.plural)})"
    style.finish(ax, record.time_axis(ax, anomalies), label, "above", 1 + has_gaps)


def draw_change(ax: Axes, result: Steadiness, name: str) -> None:
    """`name` is that of an envelope."""
    series, quantity = result.fit.anomalies, name.removesuffix("_shift")
    ax.axhline(1, color=style.FAINT, lw=0.6)
    check.draw_envelope(ax, result, name, "")
    first, last = result.fit.prepared.ends
    ax.set_xlim(first.time[0], last.time[-1])
    what = "over its usual" if name == quantity else "after, over before"
    style.finish(ax, record.time_axis(ax, series), f"{quantity.capitalize()} {what}", "above", 3)
