"""Time coordinates that follow the CF conventions, in real and in model calendars."""

import re
from typing import Any

import numpy as np

from ensofit import dates
from ensofit.errors import InputError, Notice, listed
from ensofit.loaders.numeric_time import from_numbers
from ensofit.loaders.raw import Times
from ensofit.loaders.words import role_of

_DAYS_IN_YEAR = {"noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366, "360_day": 360}


def find_time_dimension(data: Any) -> str:
    def evidence(dimension: str) -> int:
        coordinate = data[dimension]
        stamped = coordinate.dtype.kind == "M" or hasattr(coordinate.to_numpy()[0], "calendar")
        declared = (
            " since " in str(coordinate.attrs.get("units")) or coordinate.attrs.get("axis") == "T"
        )
        named = role_of(str(dimension)) in ("time", "year") and dimension != "y"
        return 2 * (stamped or declared) + (named or "time" in str(dimension).lower())

    dimensions = [dimension for dimension in data.dims if data.sizes[dimension] > 0]
    best = max(dimensions, key=lambda d: (evidence(d), data.sizes[d]), default=None)
    if best is None or (evidence(best) == 0 and len(dimensions) > 1):
        raise InputError(
            f"The data have no time dimension with any values. Its dimensions are: "
            f"{listed(data.dims) or 'none'}. Rename the right one to time."
        )
    return str(best)


def read_times(data: Any, dimension: str) -> tuple[Times | None, list[Notice]]:
    if dimension not in data.coords:
        return None, []
    coordinate = data[dimension]
    values = coordinate.to_numpy()
    # Some models stamp a month's mean with the first instant of the next. Bounds settle it.
    bounds = coordinate.attrs.get("bounds", coordinate.encoding.get("bounds"))
    if bounds in getattr(data, "variables", ()) and data[bounds].shape == (values.size, 2):
        first, last = data[bounds].to_numpy().T
        if first.dtype == values.dtype and np.all(values == last):
            values = first + (last - first) / 2
    if values.dtype.kind == "M":
        return Times(dates.datetimes_to_days(values), "days"), []
    if hasattr(values[0], "calendar"):
        return _from_model_dates(values), []
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(f"The times are not all numbers or dates. Repair {dimension}.")

    values, units = values.astype(float), str(coordinate.attrs.get("units", ""))
    counted = re.match(r"\s*(month|year)s? since (\d+)(?:-(\d+))?", units)
    if counted:
        origin = 12 * int(counted[2]) + int(counted[3] or 1) - 1
        months = np.floor(values * (12 if counted[1] == "year" else 1) + 1e-3)
        return Times(origin + months, "months"), []
    if " since " not in units:
        return from_numbers(values, f"{dimension} ({units})" if units else dimension)

    import cftime

    calendar = str(coordinate.attrs.get("calendar", "standard")).lower()
    try:
        stamps = cftime.num2date(values, units, "360_day" if calendar == "360" else calendar)
    except (ValueError, OverflowError) as error:
        raise InputError(f"Cannot read the times ({error}). Repair their units.") from None
    return _from_model_dates(np.asarray(stamps)), []


def _from_model_dates(stamps: Any) -> Times:
    months = np.array([12 * stamp.year + stamp.month - 1 for stamp in stamps], dtype=float)
    if np.all(np.diff(months) != 0):
        return Times(months, "months")
    clock = np.array([(s.hour + (s.minute + s.second / 60) / 60) / 24 for s in stamps])
    if length := _DAYS_IN_YEAR.get(stamps[0].calendar):
        within = np.array([stamp.dayofyr - 1 for stamp in stamps]) + clock
        return Times(months // 12 + within / length, "years", month_of_row=months)
    julian_days = np.array([stamp.toordinal() for stamp in stamps])
    return Times(julian_days - 2440588 + clock, "days")
