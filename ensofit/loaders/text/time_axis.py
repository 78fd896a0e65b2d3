"""Finding the columns of a long table that tell the time."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import InputError, Notice
from ensofit.loaders.choosing import find_by_name
from ensofit.loaders.numeric_time import from_numbers, is_whole, looks_like_time, mostly_monotonic
from ensofit.loaders.raw import ReadOptions, Times
from ensofit.loaders.text.cells import DATE, NUMBER, date_parts, is_missing, split_clock
from ensofit.loaders.text.columns import Cells, NotNumericError, to_numbers
from ensofit.loaders.text.stamps import Place, Stamps, read_stamps, to_times
from ensofit.loaders.words import role_of


@dataclass(frozen=True, eq=False)
class Field:
    """One column of a table as the file has it. `position` counts from 1."""

    name: str
    position: int
    kind: str
    cells: Cells

    @cached_property
    def role(self) -> str | None:
        return role_of(self.name)

    @cached_property
    def numbers(self) -> Floats | None:
        if self.kind != NUMBER:
            return None
        try:
            return to_numbers(self.cells)[0]
        except NotNumericError:
            return None

    @cached_property
    def example(self) -> str:
        return next((str(cell) for cell in self.cells if not is_missing(str(cell))), "")

    @property
    def is_clock(self) -> bool:
        return self.kind == DATE and not split_clock(self.example)[0]

    @property
    def has_year(self) -> bool:
        parts = date_parts(split_clock(self.example)[0]) if self.kind == DATE else None
        return any(part[0].isdigit() for part in parts or ())

    def whole_numbers_within(self, low: int, high: int) -> bool:
        if self.numbers is None or np.isnan(self.numbers[0]):
            return False
        known = self.numbers[~np.isnan(self.numbers)]
        return bool(is_whole(known) and np.mean((low <= known) & (known <= high)) > 0.9)

    @property
    def is_row_counter(self) -> bool:
        """Whether this is the index that pandas or R writes before the real columns."""
        named = re.fullmatch(r"|unnamed.*|index|id|no?\.?|#|x|row.*", self.name.lower())
        if self.position > 1 or not named or self.numbers is None:
            return False
        return bool(self.numbers[0] in (0, 1) and np.all(np.diff(self.numbers) == 1))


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
    dated = [each for each in fields if each.has_year]
    found = _from_dates(dated[0], fields, options, place) if dated else None
    if found is None or np.unique(found.times.values[:60]).size < min(30, dated[0].cells.size // 2):  # type: ignore[union-attr]
        found = _from_separate_columns(fields, options, place) or found
    if found is None and len(fields) > 1:
        named = [
            f for f in fields if f.role in ("time", "year", "month", "day") and f.kind == NUMBER
        ]
        named = [f for f in named if len(f.name) > 1 or looks_like_time(f.numbers)]
        unnamed = [f for f in fields[:1] if looks_like_time(f.numbers)]
        # Of a year and a decimal year, the one that tells more rows apart is the time.
        best = max(named or unnamed, key=lambda f: len(set(f.cells[:60])), default=None)
        found = _from_one_number(best, options, place) if best else None
    found = found or TimeAxis(None, [])
    return replace(found, used=[*found.used, *counters])


def _from_dates(column: Field, fields: list[Field], options: ReadOptions, place: Place) -> TimeAxis:
    cells = column.cells
    clocks = [each for each in fields if each.is_clock][:1]
    if clocks:
        cells = cells.astype(object) + " " + clocks[0].cells.astype(object)
    times, notices = to_times(read_stamps(cells, place), options.date_order, place)
    return TimeAxis(times, [column, *clocks], notices)


def _from_one_number(column: Field, options: ReadOptions, place: Place) -> TimeAxis:
    numbers = _complete(column, place, fill=False)
    named_date = column.role == "time" and not re.fullmatch(r"t|time.*", column.name.lower())
    for size, has_days in ((100, False), (10_000, True)):
        year, rest = np.divmod(numbers, size)
        month, day = np.divmod(rest, 100) if has_days else (rest, np.zeros_like(rest))
        valid = (month >= 1) & (month <= 12) & (day <= 31) & (day >= has_days) & (year <= 9999)
        # Plain years or counts soon run past 12, and dates do not.
        if is_whole(numbers) and valid.mean() > 0.95 and (year.min() >= 100 or np.ptp(year) > 0):
            stamps = Stamps(year.astype(int), month.astype(int), day.astype(int))
            return TimeAxis(to_times(stamps, None, place)[0], [column])
    if np.ptp(numbers) > 1 and set(np.round(numbers % 1 * 100, 6)[:500]) == set(range(1, 13)):
        return TimeAxis(
            Times(12 * np.floor(numbers) + np.round(numbers % 1 * 100) - 1, "months"), [column]
        )
    times, notices = from_numbers(numbers, column.name, named_date, options.step)
    return TimeAxis(times, [column], notices)


def _from_separate_columns(
    fields: list[Field], options: ReadOptions, place: Place
) -> TimeAxis | None:
    """A year with a month or a season, and perhaps a day and an hour, named or not."""

    def find(role: str, low: int, high: int, *taken: Field | None) -> Field | None:
        free = [each for each in fields if each not in taken]
        named = [each for each in free if each.role == role and each.kind == NUMBER]
        # The last column is the values, however much they look like part of a date.
        unnamed = [
            each for each in free if not each.name and each.position <= 4 and each is not fields[-1]
        ]
        fitting = [each for each in named + unnamed if each.whole_numbers_within(low, high)]
        if role == "year":
            sensible = [
                f
                for f in fitting
                if f.name or f.whole_numbers_within(1000, 2500) or mostly_monotonic(f.numbers)
            ]
            damaged = [each for each in named if each.numbers is None and len(each.name) > 1]
            return next(iter(sensible + damaged), None)
        if role == "month":
            fitting.sort(
                key=lambda each: -np.nanmax(each.numbers[:400]) * (np.nanmax(each.numbers) <= 12)
            )  # type: ignore[index,arg-type]
        return next(iter(fitting + [each for each in named if each.numbers is None]), None)

    year = find("year", 0, 9999)
    if year is None:
        return None
    years = _complete(year, place, fill=True).astype(int)
    words = next((f for f in fields if f.kind == DATE and not f.has_year and not f.is_clock), None)
    month = words or find("month", 1, 12, year)
    if month is None or (not month.name and not words and np.unique(years).size == years.size):
        day = find("day_of_year", 1, 366, year) or find("day", 1, 366, year)
        if day is None or np.unique(years).size == years.size:
            return None
        ones = np.ones_like(years)
        times = to_times(Stamps(years, ones, ones), None, place)[0]
        return TimeAxis(
            replace(times, values=times.values + _complete(day, place) - 1), [year, day]
        )

    if words:
        stamps = replace(read_stamps(words.cells, place), year=years)
    else:
        months = _complete(month, place).astype(int)
        quarters = month.name.lower().startswith(("q", "seas")) and months.max() == 4
        stamps = Stamps(years, 3 * months - 2 if quarters else months, np.zeros_like(years))
    used = [year, month]
    repeats = np.mean(np.diff(12 * years + stamps.month) == 0) > 0.3 if years.size > 1 else False
    if repeats and (day := find("day", 1, 31, *used)):
        stamps = replace(stamps, day=_complete(day, place).astype(int))
        used.append(day)
        if np.mean(np.diff(stamps.day) == 0) > 0.3 and (hour := find("hour", 0, 24, *used)):
            stamps = replace(stamps, clock=_complete(hour, place) / 24)
            used.append(hour)
    times, notices = to_times(stamps, None, place)
    return TimeAxis(times, used, notices)


def _complete(column: Field, place: Place, fill: bool = False) -> Floats:
    """A time column's numbers. With `fill`, an empty cell repeats the one above it."""
    try:
        numbers = to_numbers(column.cells)[0]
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
    single_letter = len(column.name) == 1
    if column.role and not single_letter and column.name.lower() != "data":
        small = column.role in ("month", "day", "hour", "day_of_year")
        if column.whole_numbers_within(0, 366) if small else mostly_monotonic(column.numbers):
            return True
    years = {"months": times.values / 12, "days": 1970 + times.values / 365.2425}
    gap = column.numbers - years.get(times.kind, times.values)
    return times.kind != "elapsed" and bool(np.all(np.abs(gap) < 1.01)) and times.values.size > 3
