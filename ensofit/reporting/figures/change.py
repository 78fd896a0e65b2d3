"""A quantity along the path of a changing cycle."""

import numpy as np
from matplotlib.axes import Axes

from ensofit.diagnostics.change.result import Change
from ensofit.reporting.figures import record, style

# A band is cut off at this factor above the estimates, or it would flatten them.
WIDEST = 3
_TITLES = {"focal_exponent": "Growth rate"}


def draw_band(ax: Axes, result: Change, name: str) -> None:
    unit, dimension, time = result.time_unit, result.fit.dimension(name), result.time
    value, low, high = np.multiply(result.bands[name], unit.length**-dimension.time_power)
    colour, series = style.colour_of(result.fit.model.name), result.fit.anomalies
    if name in result.leading and name != "focal_exponent":
        high = np.minimum(high, WIDEST * np.nanmax(value))
        ax.set_ymargin(0 if np.nanmax(high) == WIDEST * np.nanmax(value) else 0.05)
    ax.fill_between(time, low, high, color=colour, alpha=0.25, lw=0, label="95% band")
    ax.plot(time, value, color=colour, lw=1.6, label="estimate")
    if name == "focal_exponent":
        ax.axhline(0, color=style.DATA, lw=0.7)
        if crossing := result.crossing:
            reach = [[crossing.time - crossing.low], [crossing.high - crossing.time]]
            ax.errorbar(
                crossing.time, 0, xerr=reach, fmt="o", color="k", capsize=3, label="crossing"
            )
    ax.set_xlim(time[0], time[-1])
    units = style.literal(dimension.label(series, unit))
    label = style.literal(_TITLES.get(name, name.replace("_", " ").capitalize()))
    label += f"\n({units})" * bool(units)
    style.finish(ax, record.time_axis(ax, series), label, "above", 3)
