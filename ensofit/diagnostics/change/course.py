"""From `along` to the course that a record's parameters and its measurement noise follow."""

from dataclasses import replace

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import Notice
from ensofit.models.path import Course
from ensofit.preprocess.alignment import steps_between
from ensofit.preprocess.driver import smoothed_driver
from ensofit.preprocess.prepared import Prepared
from ensofit.series import TimeSeries

DEGREES = {"time": 1, "smooth": 2}
# The noise must be freer than the parameters, or they would take the blame for it. Each of its
# pieces needs this many values for a variance that is good to a tenth.
MOST_PIECES, VALUES_IN_PIECE = 3, 200


def _grid_of(record: Prepared) -> TimeSeries:
    """The record, or for a pool the steps from the first start to the last end."""
    if not record.members:
        return record.series
    first, last = record.ends
    size = round(steps_between(first, last)) + len(last)
    return replace(first, values=np.arange(size) % 2.0, name=record.series.name)


def course_of(
    record: Prepared, along: str | TimeSeries, period: float, noise_change: float | None
) -> tuple[Course, list[Notice]]:
    grid, notices = _grid_of(record), list[Notice]()
    if isinstance(along, str):
        values, degree = grid.time, DEGREES[along]
    else:
        (values, notices), degree = smoothed_driver(grid, along, period), 1
    place = (values - values.min()) / np.ptp(values)
    return Course(grid.time, place, degree, _noise_knots(record, noise_change)), notices


def _noise_knots(record: Prepared, step: float | None) -> Floats:
    """Pieces with equal numbers of values, and one step."""
    times = np.concatenate([each.anomalies.time[each.anomalies.valid] for each in record.each])
    pieces = int(np.clip(times.size // VALUES_IN_PIECE, 1, MOST_PIECES))
    shares = np.linspace(0, 1, pieces + 1)
    if step is None:
        return np.quantile(times, shares)
    is_apart = np.abs(shares - np.mean(times < step)) > 0.5 / pieces
    is_apart[[0, -1]] = True
    return np.sort([*np.quantile(times, shares[is_apart]), step, step])
