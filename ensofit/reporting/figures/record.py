"""A record, its autocovariance and its periodogram, with fitted curves laid over them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ensofit.arrays import Floats
from ensofit.fitting.result import FitResult
from ensofit.preprocess import moments
from ensofit.reporting.figures import style
from ensofit.series import TimeSeries

MOST_POINTS = 4000


def draw_series(ax: Axes, series: TimeSeries) -> None:
    draw_line(ax, series.time, series.values, color=style.DATA)
    if gaps := series.count < len(series):
        edges = np.flatnonzero(np.diff(series.valid.astype(np.int8))).reshape(-1, 2)
        spans = [(series.time[a] + series.step / 2, (b - a) * series.step) for a, b in edges[:2000]]
        ax.broken_barh(
            spans,
            (0, 1),
            transform=ax.get_xaxis_transform(),
            color=style.FAINT,
            alpha=0.45,
            lw=0,
            label="gaps",
        )
    ax.margins(x=0.005)
    name = style.literal(series.name, 28)
    label = f"{name}\n({style.value_units(series)})"
    style.finish(ax, time_label(series), label, "above" if gaps else None)


def time_label(series: TimeSeries) -> str:
    return "Year" if series.calendar else f"Time ({style.time_units(series)})"


def draw_line(ax: Axes, time: Floats, values: Floats, **options: object) -> None:
    """A thin line. A long one is reduced to its highs and lows, which looks the same."""
    if (group := values.size // MOST_POINTS) > 2:
        starts = np.arange(0, values.size, group)
        ends = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        time, values = np.repeat(time[starts], 2), np.column_stack(ends).ravel()
    absent = np.pad(np.isnan(values), 1, constant_values=True)
    # A value between two gaps would otherwise not show.
    alone = absent[:-2] & absent[2:] & ~absent[1:-1]
    ax.plot(time, values, lw=0.7, marker=".", ms=1.5, markevery=alone.tolist(), **options)  # type: ignore[arg-type]


def _line_styles(fits: Sequence[FitResult]) -> list[dict]:
    names = [fit.model.name for fit in fits]
    return [
        {
            "color": style.colour_of(name),
            "ls": style.DASHES[names[:index].count(name) % len(style.DASHES)],
            "lw": 1.5,
            "label": style.literal(
                name if len(set(names)) == len(names) > 1 else f"{name}, {fit.method}"
            ),
        }
        for index, (name, fit) in enumerate(zip(names, fits, strict=True))
    ]


def draw_acv(ax: Axes, fits: Sequence[FitResult]) -> None:
    series = fits[0].anomalies
    last = min(int(fits[0].max_lag / series.step + 1e-6), len(series) - 1)
    lags = np.arange(last + 1) * series.step
    ax.axhline(0, color=style.FAINT, lw=0.6)
    sample = moments.autocovariance(series.values, last)
    ax.plot(lags, sample, color=style.DATA, lw=1, marker="." if last < 70 else "", label="data")
    for fit, line in zip(fits, _line_styles(fits), strict=True):
        ax.plot(lags, fit.fitted_acv(), **line)
    ax.margins(x=0.01)
    finish_acv(ax, series, 1 + len(fits))


def finish_acv(ax: Axes, series: TimeSeries, entries: int) -> None:
    ylabel = f"Autocovariance ({style.value_units(series, squared=True)})"
    style.finish(ax, f"Lag ({style.time_units(series)})", ylabel, "above", 2 if entries == 4 else 3)


def draw_spectrum(ax: Axes, fits: Sequence[FitResult], legend: bool = True) -> None:
    series = fits[0].anomalies
    inside = moments.interior(len(series))
    frequencies, power = (part[inside] for part in moments.periodogram(series.values, series.step))
    draw_thinned(ax, frequencies, power, color=style.FAINT, lw=0.6, label="periodogram")
    means = moments.band_average(power)
    ax.plot(
        moments.band_average(frequencies),
        means,
        "o",
        color=style.DATA,
        ms=3,
        label="band means",
        zorder=3,
    )
    lowest = means.min()
    for fit, line in zip(fits, _line_styles(fits), strict=True):
        curve = fit.fitted_spectrum()[inside]
        draw_thinned(ax, frequencies, curve, **line)
        lowest = min(lowest, max(curve.min(), means.min() / 30))
    top = max(np.max(line.get_ydata()) for line in ax.lines)  # type: ignore[arg-type]
    finish_spectrum(ax, series, (frequencies[0], frequencies[-1]), legend)
    ax.set_ylim(max(lowest / 30, top * 1e-12), top * 2)


def draw_thinned(ax: Axes, frequencies: Floats, values: Floats, **options: object) -> None:
    """A curve on a logarithmic axis, without the points that would fall on top of each other."""
    kept = np.unique(np.geomspace(1, values.size, 3 * MOST_POINTS).round().astype(int)) - 1
    ax.plot(frequencies[kept], values[kept], **options)  # type: ignore[arg-type]


def finish_spectrum(
    ax: Axes, series: TimeSeries, limits: tuple[float, float], legend: bool = True
) -> None:
    unit = style.literal(series.time_unit)
    ax.set(xscale="log", yscale="log", xlim=limits)
    ylabel = f"Power ({style.value_units(series, squared=True)} × {unit})"
    style.finish(ax, f"Frequency (cycles per {unit})", ylabel, "lower left" if legend else None)
    style.add_period_axis(ax, style.time_units(series))
