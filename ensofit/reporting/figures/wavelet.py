"""A record's wavelet power, and how its cycle changes through time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import LogLocator, NullLocator

from ensofit.preprocess.wavelet import Wavelet
from ensofit.reporting.figures import record, style
from ensofit.series import TimeSeries

SHADES = 7


def draw_wavelet(ax: Axes, anomalies: TimeSeries) -> None:
    """Each shade is twice the power of the last."""
    found = Wavelet.of(anomalies)
    unit = anomalies.unit_for(found.periods[-1] / 8)
    periods, cone = found.periods / unit.length, found.cone / unit.length
    power = found.power / np.nanvar(anomalies.values)
    top = np.ceil(np.log2(np.quantile(power, 0.995)))
    levels = 2 ** (top + np.arange(-SHADES + 1, 1))
    mesh = ax.pcolormesh(
        found.time,
        periods,
        power,
        cmap="YlGnBu",
        norm=BoundaryNorm(levels[:-1], 256, extend="both"),
        rasterized=True,
    )
    bar = ax.figure.colorbar(mesh, ax=ax, label="Power / variance", pad=0.015, format="%g")
    bar.outline.set_visible(False)
    ax.fill_between(
        found.time,
        np.clip(cone, periods[0], periods[-1]),
        periods[-1],
        facecolor=(1, 1, 1, 0.6),
        edgecolor=style.DATA,
        hatch="xx",
        lw=0.4,
        label="lowered by the record's ends",
    )
    has_gaps = record.shade_gaps(ax, anomalies, shortest=found.periods[0])
    ax.set(yscale="log", ylim=(periods[-1], periods[0]), xlim=found.time[[0, -1]])
    ax.yaxis.set_major_locator(LogLocator(2, numticks=8))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter("{x:g}")
    label = f"Period ({style.literal(unit.plural)})"
    style.finish(ax, record.time_label(anomalies), label, "above", 1 + has_gaps)
