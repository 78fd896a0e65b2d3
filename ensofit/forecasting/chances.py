"""From an ensemble to the chances of its categories."""

from dataclasses import dataclass

import numpy as np

from ensofit.arrays import Floats, read_only
from ensofit.dates import MONTH_NAMES
from ensofit.errors import require_finite, require_range
from ensofit.loaders.indices import is_enso_index
from ensofit.series import TimeSeries
from ensofit.simulation.simulate import running_mean

Threshold = float | tuple[float, float] | None
# NOAA's, in °C, for the mean of three months.
ENSO_THRESHOLD = 0.5
ENSO_NAMES = ("La Niña", "neutral", "El Niño")


@dataclass(frozen=True, eq=False)
class Chances:
    """`values` (leads, categories), the lowest category first. A season is centred on its lead.

    Three-month means of monthly values have one row fewer than there are leads.
    """

    names: tuple[str, ...]
    thresholds: tuple[float, ...]
    labels: tuple[str, ...]
    values: Floats


def checked_threshold(threshold: Threshold) -> tuple[float, ...]:
    if threshold is None:
        return ()
    ends = require_range("threshold", threshold) if np.ndim(threshold) else (threshold,)
    for end in ends:
        require_finite("threshold", end)
    return tuple(map(float, ends))  # type: ignore[arg-type]


def chances_of(
    series: TimeSeries, paths: Floats, normal: Floats, ends: tuple[float, ...]
) -> Chances | None:
    """`normal` is the baseline from the last value on, against which a temperature is measured."""
    ahead = len(series) + np.arange(paths.shape[1])
    labels = [series.label(int(at)) for at in ahead]
    names: tuple[str, ...]
    if is_enso_index(series) and not (ends and min(ends) > 10):
        ends = ends or (ENSO_THRESHOLD,)
        ends, names = ends if len(ends) == 2 else (-abs(ends[0]), abs(ends[0])), ENSO_NAMES
        paths = np.column_stack([np.full(len(paths), series.values[-1]), paths])
        paths = paths - normal if np.nanmean(series.values) > 10 else paths
        if series.window <= 1 and paths.shape[1] < 3:
            return None
        paths = paths[:, 1:] if series.window > 1 else running_mean(paths, 3)
        labels = [_season(int(series.months[-1]) + 1 + at) for at in range(paths.shape[1])]
    elif ends:
        names = (f"below {ends[0]:g}", *["between"] * (len(ends) - 1), f"above {ends[-1]:g}")
    else:
        return None
    category = sum(paths > end for end in ends)
    shares = [np.mean(category == each, axis=0) for each in range(len(names))]
    return Chances(names, ends, tuple(labels), read_only(np.transpose(shares)))


def _season(month: int) -> str:
    return "".join(MONTH_NAMES[(month + by) % 12][0] for by in (-1, 0, 1)) + f" {month // 12}"
