"""A table of many fits: as a scatter, through time, or as a map."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ensofit.errors import InputError
from ensofit.fitting.result import FitResult
from ensofit.reporting.figures import style
from ensofit.time.durations import plural

_TITLES = {"period": "Period", "coherence_time": "Coherence time"}
_MARKERS = "*PDs^"


def map_axes(table: pd.DataFrame) -> tuple[str, str] | None:
    candidates = [
        next((name for name in table if name.lower() in names), None)
        for names in (("lat", "latitude"), ("lon", "longitude"))
    ]
    return (
        (candidates[0], candidates[1])
        if candidates[0] and candidates[1] and not table.duplicated(candidates).any()
        else None
    )


def _first(table: pd.DataFrame, name: str) -> str:
    """The first entry of a column that only fitted rows fill."""
    return str(next(iter(table[name].dropna()), "")) if name in table else ""


def _title(table: pd.DataFrame, name: str) -> str:
    unit = style.literal(plural(_first(table, "time_unit")))
    return f"{_TITLES[name]} ({unit})" if name in _TITLES else style.literal(name)


def _determined(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table:
        raise InputError(f"The table has no column {name!r}. Choose another quantity.")
    unknown = (
        table["undetermined"].fillna("").astype(str).str.split().map(lambda names: name in names)
    )
    return table[name].astype(float).mask(unknown.astype(bool))


def _colour(table: pd.DataFrame) -> str:
    return style.colour_of(_first(table, "fitted_model"))


def draw_scatter(ax: Axes, table: pd.DataFrame, observed: Sequence[FitResult]) -> None:
    period, coherence = _determined(table, "period"), _determined(table, "coherence_time")
    shown = int((period.notna() & coherence.notna()).sum())
    label = (
        f"{shown} series"
        if shown == len(table)
        else f"{shown} of {len(table)} series, where determined"
    )
    ax.plot(period, coherence, "o", color=_colour(table), ms=4.5, alpha=0.6, mew=0, label=label)
    for rank, fit in enumerate(observed):
        x, y = (
            np.nan if name in fit.undetermined else fit.estimates.get(name, np.nan)
            for name in _TITLES
        )
        across, up = (fit.intervals.get(name, (np.nan, np.nan)) for name in _TITLES)
        ax.plot([*across, np.nan, x, x], [y, y, np.nan, *up], color="black", lw=0.9)
        ax.plot(
            x,
            y,
            _MARKERS[rank % len(_MARKERS)],
            color="black",
            ms=10 if rank == 0 else 7,
            label=style.literal(fit.series.name, 30),
        )
    if shown:
        ax.set(xscale="log", yscale="log")
        style.plain_log_ticks(ax.xaxis)
        style.plain_log_ticks(ax.yaxis)
    style.finish(ax, _title(table, "period"), _title(table, "coherence_time"), "above", 2)


def draw_through_time(ax: Axes, table: pd.DataFrame, name: str) -> None:
    values, colour = _determined(table, name), _colour(table)
    records = table["series"].str.rpartition(", ")[0]
    for _, rows in table.groupby(records):
        ax.plot(rows["time"], values[rows.index], "o-", color=colour, ms=3.5, lw=1)
        if f"{name}_low" in table:
            low, high = (rows[f"{name}_{end}"].where(values.notna()) for end in ("low", "high"))
            ax.fill_between(rows["time"], low, high, color=colour, alpha=0.2, lw=0)
    if ax.dataLim.y1 > 10 * ax.dataLim.y0 > 0:
        ax.set_yscale("log")
        style.plain_log_ticks(ax.yaxis)
    style.finish(ax, "Middle of the window", _title(table, name), legend=None)


def draw_map(ax: Axes, table: pd.DataFrame, name: str) -> None:
    lat, lon = map_axes(table) or ("lat", "lon")
    cells = table.assign(shown=_determined(table, name), land=(table["status"] == "land") * 1.0)
    values, land = (cells.pivot(index=lat, columns=lon, values=each) for each in ("shown", "land"))
    sand = "#d8cfb8"
    ax.pcolormesh(
        land.columns, land.index, land, cmap=ListedColormap(["white", sand]), vmin=0, vmax=1
    )
    known = cells["shown"].dropna()
    low, high = known.quantile([0.03, 0.97]) if len(known) else (0, 1)
    mesh = ax.pcolormesh(values.columns, values.index, values, cmap="viridis", vmin=low, vmax=high)
    ax.figure.colorbar(mesh, ax=ax, label=_title(table, name), extend="both", pad=0.02)
    style.finish(ax, "Longitude (°E)", "Latitude (°N)", legend=None)
    keys = [Patch(fc=sand, label="land"), Patch(fc="white", ec=style.FAINT, label="not determined")]
    style.legend_above(ax, 2, handles=keys)
