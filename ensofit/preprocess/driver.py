"""A record along which parameters move, such as global temperature."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ensofit.arrays import Floats
from ensofit.errors import InputError, Notice
from ensofit.preprocess.alignment import interpolated, is_same_record
from ensofit.preprocess.anomalies import has_seasons
from ensofit.series import TimeSeries

# Of the record's length. A straight line across a longer gap would be a guess.
LONGEST_GAP = 0.1
# Of its variance. A driver that keeps less once it is smoothed has no slow part to follow.
LEAST_KEPT = 1e-3


def smoothed_driver(
    grid: TimeSeries, driver: TimeSeries, period: float
) -> tuple[Floats, list[Notice]]:
    """The driver at each time of `grid`, without the variations that are as fast as the cycle.

    Global temperature follows ENSO itself. Parameters that moved with that part of it would
    stand in for a nonlinearity, and that would pass for a change.
    """
    values: Floats
    if not (driver.calendar or driver.timing.age_unit) and _is_plain(driver, grid):
        values = np.interp(
            np.arange(len(grid)), np.flatnonzero(driver.valid), driver.values[driver.valid]
        )
    else:
        values = interpolated(grid, driver, LONGEST_GAP * grid.duration)
    if is_same_record(grid.values, values):
        raise InputError(
            f"The driver {driver.name} is the record itself. Give another, as SOURCE:COLUMN."
        )
    # A Gaussian of this width leaves under 1% of a wave with that period.
    width = max(period, 1.0 * (has_seasons(driver) and has_seasons(grid))) / 2
    smooth = gaussian_filter1d(values, width / grid.step)
    if np.ptp(values) <= 1e-12 * np.abs(values).max() or smooth.var() < LEAST_KEPT * values.var():
        raise InputError(
            f"The driver {driver.name} does not vary more slowly than the cycle from {grid.span}, "
            "so nothing can move along it. Choose another, or use --along time."
        )
    message = (
        f"The parameters move along {driver.name}, smoothed over about "
        f"{grid.describe_time(2 * width, 2)} so that the cycle's own imprint on it does not count."
    )
    own = (Notice(each.code, f"{driver.name}: {each.message}") for each in driver.notices)
    return smooth, [Notice("driver-smoothed", message), *own]


def _is_plain(driver: TimeSeries, grid: TimeSeries) -> bool:
    """Whether it is an array without times, with a value for each of the record's steps."""
    return len(driver) == len(grid) and any(n.code == "step-assumed" for n in driver.notices)
