"""Conversions between calendar dates and time in float years.

A day is counted from 1970-01-01 in the proleptic Gregorian calendar, as a float, so that any
year from 1 to 9999 and any time of day fit.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ensofit.arrays import Floats, Integers

DAYS_PER_YEAR = 365.25
MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def first_day(months: ArrayLike) -> Integers:
    """The day on which each month starts, with months counted as 12 * year + (0 to 11)."""
    since_1970 = np.asarray(months, dtype=np.int64) - 12 * 1970
    return since_1970.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def month_of(days: ArrayLike) -> Integers:
    """The month that holds each day, counted as in `first_day`."""
    whole = np.floor(np.asarray(days) + 1e-6).astype(np.int64)
    return whole.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) + 12 * 1970


def days_to_years(days: ArrayLike) -> Floats:
    year = month_of(days) // 12
    new_year = first_day(12 * year)
    return year + (np.asarray(days) - new_year) / (first_day(12 * year + 12) - new_year)


def years_to_days(years: ArrayLike) -> Floats:
    year = np.floor(years)
    new_year = first_day(12 * year)
    return new_year + (np.asarray(years) - year) * (first_day(12 * year + 12) - new_year)


def datetimes_to_days(stamps: NDArray[Any]) -> Floats:
    """Days from ``datetime64`` values, with NaN for NaT."""
    unit = np.datetime_data(stamps.dtype)[0]
    days = stamps.view(np.int64) / (np.timedelta64(1, "D") / np.timedelta64(1, unit))  # type: ignore[call-overload]
    days[np.isnat(stamps)] = np.nan
    return days


def are_fixed_steps(days: Floats) -> bool:
    """Whether steps of a month or more are a fixed number of days, apart from gaps."""
    return bool(days.size > 12 and 1 < days.min() < 360 and not np.any(days % days.min()))


def format_month(month: int) -> str:
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


def format_day(day: float, with_time: bool = False) -> str:
    stamp = np.datetime64(round(day * 86400), "s")
    return str(stamp).replace("T", " ") if with_time else str(stamp.astype("datetime64[D]"))
