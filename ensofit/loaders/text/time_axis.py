"""Finding the columns of a long table that tell the time."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import InputError, Notice
from ensofit.loaders.choosing import find_by_name
from ensofit.loaders.numeric_time import (
    from_numbers,
    is_whole,
    looks_like_time,
    mostly_monotonic,
    packed_dates,
)
from ensofit.loaders.raw import Place, ReadOptions, Times
from ensofit.loaders.text.columns import NotNumericError
from ensofit.loaders.text.fields import Field
from ensofit.loaders.text.lines import DATE, NUMBER
from ensofit.loaders.text.stamps import Stamps, column_of_years, read_stamps, to_times
from ensofit.loaders.words import simplified
from ensofit.time import dates

_PART_RANGES = {
    "year": (0, 9999),
    "month": (1, 12),
    "day": (1, 31),
    "day_of_year": (1, 366),
    "hour": (0, 24),
}


@dataclass(frozen=True)
class TimeAxis:
    times: Times | None
    used: list[Field]
    notices: list[Notice] = field(default_factory=list)


def find_time_axis(fields: list[Field], options: ReadOptions, place: Place) -> TimeAxis:
    """Try the forms of time from the most to the least explicit."""
    if options.time_column is not None:
        chosen = find_by_name(fields, options.time_column, "--time-column")
        if chosen.kind == DATE:
            return _from_dates(chosen, fields, options, place)
        return _from_one_number(chosen, options, place)

    counters = [each for each in fields if each.is_row_counter and len(fields) > 1]
    fields = [each for each in fields if each not in counters]
    # A column of seasons beside one of months describes some other index in the same table.
    fields.sort(key=lambda each: each.kind == DATE and each.is_seasonal)
    dated = next((each for each in fields if each.has_year), None)
    axis = _from_dates(dated, fields, options, place) if dated else None
    if dated is None or dated.is_seasonal or _repeats(dated):
        axis = _from_separate_columns(fields, place) or axis
    if axis is None and len(fields) > 1 and (best := _numeric_time_column(fields)):
        axis = _from_one_number(best, options, place)
    axis = axis or TimeAxis(None, [])
    return replace(axis, used=[*axis.used, *counters])


def _repeats(column: Field) -> bool:
    sample = column.cells[:60]
    return len(set(sample)) < sample.size / 2


def _numeric_time_column(fields: list[Field]) -> Field | None:
    numeric = [each for each in fields if each.kind == NUMBER]
    named = [
        each
        for each in numeric
        if each.role in ("time", "year", "month", "day")
        and (not each.has_vague_name or looks_like_time(each.numbers))
    ]
    # Of a year and a decimal year, the one that tells more rows apart is the time.
    if named:
        return max(named, key=lambda each: (len(set(each.cells[:60])), not each.has_vague_name))
    if looks_like_time(numeric[0].numbers if numeric else None):
        return numeric[0]
    # Elsewhere than first, only years or packed dates are taken for the time.
    ordered = (each for each in numeric if mostly_monotonic(each.numbers))
    return next((f for f in ordered if _holds_dates(f)), None)


def _holds_dates(column: Field) -> bool:
    if not column.name and column.whole_numbers_within(1000, 2500):
        return True
    return (
        column.whole_numbers_within(10**7, 10**8)
        and packed_dates(column.read_as_time()) is not None
    )


def _from_dates(column: Field, fields: list[Field], options: ReadOptions, place: Place) -> TimeAxis:
    cells = column.cells
    clocks = [each for each in fields if each.is_clock][:1]
    if cells.dtype.kind == "M":
        return TimeAxis(Times(dates.datetimes_to_days(cells), "days"), [column])
    if clocks:
        cells = cells.astype(object) + " " + clocks[0].cells.astype(object)
    times, notices = to_times(read_stamps(cells, place), options.date_order, place)
    return TimeAxis(times, [column, *clocks], notices)


def _from_one_number(column: Field, options: ReadOptions, place: Place) -> TimeAxis:
    numbers = _complete(column, place, fill=False)
    named_date = column.role == "time" and not re.fullmatch(r"t|time.*", column.name.lower())
    if simplified(column.name) in ("yymm", "yymmdd") and is_whole(numbers):
        months, days = np.divmod(numbers.astype(int), 100 if "dd" in column.name.lower() else 1)
        stamps = Stamps(months // 100, months % 100, days, short_years=True)
        times, notices = to_times(stamps, None, place)
        return TimeAxis(times, [column], notices)
    guesses: list[Notice] = []
    if column.role == "year" and is_whole(numbers):
        years, guesses = column_of_years(numbers.astype(int), column.name)
        numbers = years.astype(float)
    times, notices = from_numbers(numbers, column.name, named_date, options.step, place)
    return TimeAxis(times, [column], guesses + notices)


def _find_part(fields: list[Field], role: str, taken: list[Field]) -> Field | None:
    """The column that holds one part of a date: by its name, or else by its numbers."""
    low, high = _PART_RANGES[role]
    free = [each for each in fields if each not in taken and each.kind == NUMBER]
    names = (role, "day") if role == "day_of_year" else (role,)
    named = [each for each in free if each.role in names]
    told = any(each.role for each in fields)
    # The last column is the values, however much they look like part of a date.
    unnamed = [
        f for f in free if not (told and f.name) and f.position <= 4 and f.position < len(fields)
    ]
    fitting = [each for each in named + unnamed if each.whole_numbers_within(low, high)]
    if role == "year":
        fitting = [
            each
            for each in fitting
            if (each.role and not each.has_vague_name)
            or each.whole_numbers_within(1000, 2500)
            or mostly_monotonic(each.numbers)
        ]
    if role == "month":
        # A day that is always the first would fit too, so the column that varies goes before it.
        fitting.sort(key=lambda each: (not each.role, -len(set(each.cells[:400]))))
    damaged = [each for each in named if each.numbers is None and not each.has_vague_name]
    return next(iter(fitting + damaged), None)


def _from_separate_columns(fields: list[Field], place: Place) -> TimeAxis | None:
    """A year with a month or a season, and perhaps a day and an hour, named or not."""
    year = _find_part(fields, "year", [])
    if year is None:
        return None
    years, guesses = column_of_years(_complete(year, place, fill=True).astype(int), year.name)
    yearly = np.unique(years).size == years.size
    words = next((f for f in fields if f.kind == DATE and not f.has_year and not f.is_clock), None)
    month = words or _find_part(fields, "month", [year])
    if month is None or (yearly and not month.role and not words):
        day = None if yearly else _find_part(fields, "day_of_year", [year])
        # Without a name, only a count that runs on through the year is its day.
        if day is None or not (day.role or np.mean(np.diff(_complete(day, place)) > 0) > 0.8):
            return None
        days = dates.first_day(12 * years) + _complete(day, place) - 1
        return TimeAxis(Times(days, "days"), [year, day], guesses)

    if words:
        stamps = replace(read_stamps(words.cells, place), year=years)
    else:
        months = _complete(month, place).astype(int)
        quarters = month.name.lower().startswith(("q", "seas")) and months.max() == 4
        stamps = Stamps(years, 3 * months - 2 if quarters else months, np.zeros_like(years))
    used = [year, month]
    repeats = np.mean(np.diff(12 * years + stamps.month) == 0) > 0.3 if years.size > 1 else False
    if repeats and (day := _find_part(fields, "day", used)):
        stamps = replace(stamps, day=_complete(day, place).astype(int))
        used.append(day)
        if np.mean(np.diff(stamps.day) == 0) > 0.3 and (hour := _find_part(fields, "hour", used)):
            stamps = replace(stamps, clock=_complete(hour, place) / 24)
            used.append(hour)
    times, notices = to_times(stamps, None, place)
    return TimeAxis(times, used, guesses + notices)


def _complete(column: Field, place: Place, fill: bool = False) -> Floats:
    """A time column's numbers. With `fill`, an empty cell repeats the one above it."""
    try:
        numbers = column.read_as_time()
    except NotNumericError as error:
        raise InputError(
            f"Cannot read {error.cell!r} on {place(error.row)} as a time. Correct it."
        ) from None
    if fill:
        numbers = numbers[np.maximum.accumulate(np.arange(numbers.size) * ~np.isnan(numbers))]
    if not np.isfinite(numbers).all():
        row = int(np.argmin(np.isfinite(numbers)))
        raise InputError(f"There is no time on {place(row)}. Add one, or remove the row.")
    return numbers


def restates_time(column: Field, times: Times | None) -> bool:
    """Whether a column gives the time again in another form, and so is not the series."""
    if times is None or column.numbers is None:
        return False
    if column.role and not column.has_vague_name:
        small = column.role in ("month", "day", "hour", "day_of_year")
        if column.whole_numbers_within(0, 366) if small else mostly_monotonic(column.numbers):
            return True
    years = {"months": times.values / 12, "days": 1970 + times.values / 365.2425}
    gap = column.numbers - years.get(times.kind, times.values)
    return times.kind != "elapsed" and bool(np.all(np.abs(gap) < 1.01)) and times.values.size > 3
