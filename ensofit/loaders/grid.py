"""Putting rows onto a regular grid, without closing a gap or inventing a value in one."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ensofit import dates
from ensofit.arrays import Floats, Integers
from ensofit.errors import InputError, Notice
from ensofit.loaders.raw import MOST_GRID_POINTS, Times
from ensofit.series import Calendar

Place = Callable[[int], str]
_USUAL_STEPS = (1 / 12, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 1, 1 / 24, 1 / 360, 1 / 365, 1 / 365.25)


@dataclass(frozen=True)
class Grid:
    values: Floats
    start: float
    step: float
    calendar: Calendar
    notices: list[Notice] = field(default_factory=list)
    binned: bool = False


@dataclass(frozen=True)
class Rows:
    """Rows in order of time, each time once. `numbers` are their places in the source."""

    times: Times
    values: Floats
    numbers: Integers
    place: Place


def to_grid(times: Times, values: Floats, step: float | None, place: Place) -> Grid:
    """The source's own grid, or means over `step` if that is longer or there is no such grid."""
    rows, notices = _in_order(times, values, place)
    rows = _as_months(rows)
    own = _regular(rows) or (None if step else _evened_out(rows))
    if own is None and step is None:
        gaps = np.diff(_in_own_unit(rows.times))
        raise InputError(
            f"The times are too uneven for a grid of their own: their steps run from "
            f"{gaps.min():.3g} to {gaps.max():.3g} ({times.unit}). Average them into bins with "
            f"--step, for example --step {np.quantile(gaps, 0.75):.2g}."
        )
    if step and own and step < 0.99 * own.step:
        raise InputError(
            f"A step of {step:.4g} is shorter than the record's own, {own.step:.4g}, and ensofit "
            "does not invent values. Leave --step out, or make it longer."
        )
    if step and not (own and step < 1.01 * own.step):
        own = _binned(rows, step, own.step if own else None)
    assert own is not None
    return replace(own, notices=notices + own.notices)


def _in_order(times: Times, values: Floats, place: Place) -> tuple[Rows, list[Notice]]:
    numbers = np.arange(values.size)
    notices: list[Notice] = []
    steps = np.diff(times.values)
    if np.all(steps > 0):
        return Rows(times, values, numbers, place), notices
    if np.any(steps < 0):
        order = "newest first" if np.all(steps <= 0) else "out of order"
        notices.append(Notice("rows-sorted", f"The rows were {order}, and have been sorted."))
    # At equal times a value sorts before a blank, and so is the one that is kept.
    numbers = np.lexsort((np.isnan(values), times.values))
    ordered, values = times.values[numbers], values[numbers]
    again = np.append(False, np.diff(ordered) == 0)
    clash = np.flatnonzero(again & ~np.isnan(values) & (values != np.roll(values, 1)))
    if clash.size:
        at = clash[0]
        remedy = "Keep one row for each time."
        if clash.size > 0.3 * values.size > 3:
            remedy = "The file may hold several series, or need a column with the full date."
        more = f", as do {clash.size - 1} more rows" if clash.size > 1 else ""
        raise InputError(
            f"Duplicate times: {place(numbers[at - 1])} and {place(numbers[at])} "
            f"have the same time but different values ({values[at - 1]:g} and {values[at]:g})"
            f"{more}. {remedy}"
        )
    if again.any():
        message = f"Dropped {np.count_nonzero(again):,} of the rows, which repeated others."
        notices.append(Notice("duplicates-dropped", message))
    kept = replace(times, values=ordered[~again])
    return Rows(kept, values[~again], numbers[~again], place), notices


def _as_months(rows: Rows) -> Rows:
    """Dates that mark calendar months, by their start, middle or end, are regular."""
    days = rows.times.values
    if rows.times.kind != "days" or days.size < 2 or np.median(np.diff(days[:1000])) < 27:
        return rows
    months = dates.month_of(days)
    if dates.are_fixed_steps(np.diff(days)) or np.any(np.diff(months) == 0):
        return rows
    return replace(rows, times=replace(rows.times, values=months.astype(float), kind="months"))


def _in_own_unit(times: Times) -> Floats:
    if times.kind == "days":
        return (
            dates.days_to_years(times.values[0])
            + (times.values - times.values[0]) / dates.DAYS_PER_YEAR
        )
    return times.values / 12 if times.kind == "months" else times.values


def _typical_step(steps: Floats) -> float:
    """The mean of the steps that span no gap, which rounding of the times does not bias."""
    lower = np.quantile(steps[:: steps.size // 50_000 + 1], 0.25, method="lower")
    return float(steps[(steps > 0.6 * lower) & (steps < 1.6 * lower)].mean())


def _regular(rows: Rows) -> Grid | None:
    times, kind = rows.times.values, rows.times.kind
    if times.size == 1:
        return _filled(rows, np.zeros(1, int), float(_in_own_unit(rows.times)[0]), 1 / 12)
    steps = np.diff(times)
    if kind == "months":
        months = int(np.gcd.reduce(steps.astype(np.int64)))
        if np.median(steps) > 4 * months:
            return None
        return _filled(rows, (times - times[0]) / months, times[0] / 12, months / 12)

    step = _typical_step(steps)
    gapless = steps.max() < 1.4 * step
    slots = np.arange(times.size) if gapless else np.append(0, np.cumsum(np.rint(steps / step)))
    _require_within_limit(rows, slots[-1] + 1)
    if steps.min() < 0.5 * step:
        return None
    step = (times[-1] - times[0]) / slots[-1]
    if kind == "days":
        # Pentads and the like are close to a whole number of days, but must not be rounded to it.
        rounded = [np.round(step * 86400) / 86400]
    else:
        is_exact = np.ptp(times - slots * step) < 1e-7 * step
        rounded = [*_USUAL_STEPS, float(f"{step:.{9 if is_exact else 3}g}")]
    near = [usual for usual in rounded if abs(usual - step) * slots[-1] < 0.25 * step]
    step = near[0] if near and abs(near[0] / step - 1) < 0.02 else step
    offsets = times - times[0] - slots * step
    shift = (offsets.max() + offsets.min()) / 2
    error = np.ptp(offsets) / 2 / step
    if error > 0.25 and not (error < 1 and np.abs(np.diff(offsets)).max() < 0.22 * step):
        return None

    start = times[0] + (shift if error > 1e-3 and kind != "days" else 0)
    if kind == "days":
        start, step = float(dates.days_to_years(start)), step / dates.DAYS_PER_YEAR
    elif kind == "years" and step in _USUAL_STEPS[:6]:
        start = _at_month_start(start, error)
    grid = _filled(rows, slots, float(start), float(step))
    if error > 0.02:
        message = (
            f"The times are up to {error:.0%} of a step off a regular grid, and each value was "
            "moved to its nearest grid point."
        )
        grid.notices.append(Notice("regridded", message))
    return grid


def _at_month_start(start: float, error: float) -> float:
    """Months are dated by their start, whether a file rounds that or gives their middle."""
    month, within = divmod(start * 12 + 0.1, 1)
    if within < 0.2 or (abs(within - 0.6) < 0.08 and error < 0.02):
        return month / 12
    return start


def _filled(rows: Rows, slots: Floats | Integers, start: float, step: float) -> Grid:
    _require_within_limit(rows, slots[-1] + 1)
    _require_no_stray(rows, slots)
    values = rows.values
    if round(slots[-1]) >= values.size:
        values = np.full(round(slots[-1]) + 1, np.nan)
        values[np.rint(slots).astype(np.int64)] = rows.values
    return Grid(values, float(start), step, _calendar(rows.times))


def _calendar(times: Times) -> Calendar:
    return None if times.kind == "elapsed" else "gregorian" if times.kind == "days" else "decimal"


def _require_within_limit(rows: Rows, size: float) -> None:
    if size > MOST_GRID_POINTS:
        jump = int(np.argmax(np.diff(rows.times.values)))
        stray = jump if jump < rows.values.size / 2 else jump + 1
        raise InputError(
            f"The times would need a grid of {size:,.0f} points, and the limit is 10 million. "
            f"Check {rows.place(rows.numbers[stray])}, beside the longest jump, for a mistyped "
            "year, or use a longer --step."
        )


def _require_no_stray(rows: Rows, slots: Floats | Integers) -> None:
    """One row that lies farther from the rest than they are long is a typing error."""
    if slots.size < 12:
        return
    for end, gap in ((0, slots[1] - slots[0]), (-1, slots[-1] - slots[-2])):
        if gap > 2 * (slots[-1] - gap) and not np.isnan(rows.values[end]):
            raise InputError(
                f"The time on {rows.place(rows.numbers[end])} is {gap:,.0f} steps away from all "
                "the others. Correct its year, or remove the row."
            )


def _evened_out(rows: Rows) -> Grid | None:
    """Interpolate a slightly uneven record between neighbouring samples, but never across a gap."""
    times = _in_own_unit(rows.times)
    steps = np.diff(times)
    step = _typical_step(steps)
    if np.mean(np.abs(steps / step - 1) < 0.4) < 0.85 or np.mean(steps < 0.5 * step) > 0.02:
        return None
    step = next((usual for usual in _USUAL_STEPS if abs(usual / step - 1) < 0.02), step)
    size = round((times[-1] - times[0]) / step) + 1
    _require_within_limit(rows, size)
    _require_no_stray(rows, (times - times[0]) / step)
    grid = times[0] + step * np.arange(size)
    times, known = times[~np.isnan(rows.values)], rows.values[~np.isnan(rows.values)]
    after = np.clip(np.searchsorted(times, grid), 1, times.size - 1)
    nearest = after - (grid - times[after - 1] < times[after] - grid)
    bridged = (
        (times[after] - times[after - 1] < 1.6 * step) & (grid > times[0]) & (grid < times[-1])
    )
    alone = np.where(np.abs(times[nearest] - grid) <= step / 2, known[nearest], np.nan)
    message = (
        f"The steps vary about {step:.3g}, so the values were interpolated onto a regular grid. "
        "That smooths them a little. Gaps were kept. Use --step to average them instead."
    )
    values = np.where(bridged, np.interp(grid, times, known), alone)
    return Grid(values, float(grid[0]), step, _calendar(rows.times), [Notice("regridded", message)])


def _binned(rows: Rows, step: float, own_step: float | None) -> Grid:
    """Means over bins of `step`, which are calendar months where the step is whole months."""
    times, kind = rows.times.values, rows.times.kind
    months = round(step * 12) if abs(step * 12 - round(step * 12)) < 1e-6 else 0
    calendar = _calendar(rows.times)
    bins: Floats | Integers
    if kind == "days" and months:
        bins, calendar = dates.month_of(times) // months, "decimal"
    elif months and rows.times.month_of_row is not None:
        bins = rows.times.month_of_row[rows.numbers] // months
    elif kind == "days":
        bins = np.floor((times - np.floor(times[0])) / (step * dates.DAYS_PER_YEAR) + 1e-6)
    else:
        # A rounded time can fall just short of its bin, so it is given a share of its own step.
        bins = np.floor((_in_own_unit(rows.times) + 0.1 * (own_step or 0)) / step + 1e-9)
    start = dates.days_to_years(np.floor(times[0])) if calendar == "gregorian" else bins[0] * step
    _require_within_limit(rows, bins[-1] - bins[0] + 1)
    slots = (bins - bins[0]).astype(np.int64)
    _require_no_stray(rows, slots)
    counts = np.bincount(slots, ~np.isnan(rows.values))
    enough = counts >= (0.45 * step / own_step if own_step else 1)
    sums = np.bincount(slots, np.where(np.isnan(rows.values), 0, rows.values))
    message = (
        f"Averaged {counts.sum():,.0f} values into {enough.sum():,} bins of {step:.4g} "
        f"({rows.times.unit})."
    )
    if sparse := np.count_nonzero(~enough & (counts > 0)):
        message += f" Left out {sparse} that had less than half of their values."
    means = sums / np.where(enough, counts, np.nan)
    return Grid(means, float(start), step, calendar, [Notice("binned", message)], binned=True)
