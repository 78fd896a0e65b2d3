"""What a column of plain numbers means as a time axis."""

import re

import numpy as np
from numpy.typing import NDArray

from ensofit.arrays import Floats, Integers
from ensofit.errors import InputError, Notice
from ensofit.loaders.raw import Place, Times, row_number
from ensofit.loaders.text.stamps import Stamps, to_times
from ensofit.loaders.words import role_of, simplified, words_of
from ensofit.time.durations import LENGTHS
from ensofit.time.timing import PRESENT, Timing

# The Julian date of the start of 1970, and what the modified one leaves out.
JULIAN_EPOCH, MODIFIED = 2_440_587.5, 2_400_000.5
_LONG_UNITS = {"kyr": r"ka|kyrs?|kya|ky|kabp|kyrbp", "Myr": r"ma|myrs?|mya|my"}
_FORWARDS = {"ad", "ce", "elapsed", "model", "since"}
EXCEL_EPOCH = -25569
_UNITS = {
    "year": r"years?|yrs?|a",
    "month": r"months?",
    "week": r"weeks?",
    "day": r"days?|d",
    "hour": r"hours?|hrs?|h",
    "minute": r"minutes?|min",
    "second": r"seconds?|sec|s",
    "ms": r"ms",
}


def from_ages(numbers: Floats, name: str, unit: str | None) -> tuple[Times, list[Notice]] | None:
    """`unit` is any that the name gives, of a year or less."""
    words = set(words_of(re.sub(r"(?<=[a-z])(?=BP|Ma)", " ", name)))
    long = next(
        (u for u, form in _LONG_UNITS.items() for w in words if re.fullmatch(form, w)), None
    )
    origin = 2000.0 if "b2k" in simplified(name) else PRESENT
    if "bp" in words:
        years = PRESENT - numbers * LENGTHS[long or "year"]
        message = f"Read {name} as ages before 1950. Options and estimates count in years."
        timing = Timing(age_unit=long or "year")
        return Times(years, "years", timing=timing), [Notice("time-inferred", message)]
    # An age in days is an animal's, and negative ages count forwards already.
    is_age = long or origin != PRESENT or (words & {"age", "ago"} and unit in (None, "year"))
    unit = long or unit or ("year" if origin != PRESENT else "time unit")
    if not is_age or words & _FORWARDS or numbers.max() <= 0:
        return (Times(numbers, "elapsed", long), []) if long else None
    if unit == "time unit" and 800 < numbers.min() <= numbers.max() < 2100:
        # Coral records head their calendar years so.
        message = f"Read {name} as calendar years. If it counts back, head it 'age (yr BP)'."
        return Times(numbers, "years"), [Notice("time-inferred", message)]
    message = (
        f"Read {name} as ages, so the record runs from the oldest value to the youngest. If it "
        "counts forwards, put the word 'elapsed' in its heading."
    )
    timing = Timing(age_unit=unit, age_origin=origin)
    return Times(-numbers, "elapsed", unit, timing=timing), [Notice("time-inferred", message)]


def from_julian_dates(numbers: Floats, name: str) -> tuple[Times, list[Notice]] | None:
    """A "Julian day" below 367 is a day of the year, and one below a million a modified date."""
    words = set(words_of(name))
    is_julian = words & {"jd", "bjd", "hjd", "julian"} or "juliand" in simplified(name)
    if "mjd" in words or (is_julian and "modified" in simplified(name)):
        days, kind = numbers + MODIFIED - JULIAN_EPOCH, "modified Julian"
    elif is_julian and 1.7e6 < numbers.min() <= numbers.max() < 5e6:
        days, kind = numbers - JULIAN_EPOCH, "Julian"
    else:
        return None
    return Times(days, "days"), [Notice("time-inferred", f"Read {name} as {kind} dates.")]


def is_whole(numbers: Floats | Integers) -> bool:
    return bool(np.all(numbers == np.round(numbers)))


def mostly_monotonic(numbers: Floats | None) -> bool:
    if numbers is None:
        return False
    steps = np.diff(numbers[~np.isnan(numbers)])
    rising, falling = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    return max(rising, falling) > 0 and min(rising, falling) <= 0.03 * max(rising, falling) + (
        steps.size > 10
    )


def looks_like_time(numbers: Floats | None) -> bool:
    """Whether a column without a telling name is in order, or holds distinct years or dates."""
    if numbers is None:
        return False
    distinct = np.unique(numbers)
    steps = np.diff(distinct)
    shuffled = distinct.size == numbers.size > 10 and np.quantile(steps, 0.75) < 1.2 * steps.min()
    return mostly_monotonic(numbers) or bool(shuffled and distinct[0] >= 1000)


def packed_dates(numbers: Floats) -> Stamps | None:
    """Dates written as one number, such as 195001, 19500115.5, 1950011506, 1950032 or 01.1950.

    Plain years and counts soon run past the last month or day, and so are not mistaken for them.
    """
    if not 0 < numbers.min() <= numbers.max() < 1e10:
        return None
    whole = np.floor(numbers).astype(np.int64)
    fraction, none = numbers - whole, np.zeros_like(whole)

    def mostly(values: Integers, low: int, high: int) -> bool:
        return bool(np.mean((low <= values) & (values <= high)) > 0.95)

    def dated(year: Integers, month: Integers) -> bool:
        plausible = year.max() <= 9999 and (year.min() >= 100 or np.ptp(year) > 0)
        return mostly(month, 1, 12) and bool(plausible)

    if not fraction.any() and dated(whole // 100, whole % 100):
        return Stamps(whole // 100, whole % 100, none)
    for days, clock in ((whole, fraction), (whole // 100, whole % 100 / 24)):
        if (
            dated(days // 10_000, days // 100 % 100)
            and mostly(days % 100, 1, 31)
            and clock.max() <= 1
        ):
            return Stamps(days // 10_000, days // 100 % 100, days % 100, clock)
    if not fraction.any() and mostly(whole // 1000, 1000, 2500) and mostly(whole % 1000, 1, 366):
        return Stamps(whole // 1000, none + 1, none + 1, whole % 1000 - 1.0)
    for year, month in ((whole, fraction * 100), (fraction * 10_000, whole)):
        year, month = np.round(year, 5), np.round(month, 5)
        if (
            is_whole(year)
            and is_whole(month)
            and set(month[:500]) == set(range(1, 13))
            and year.min() >= 1000
        ):
            return Stamps(year.astype(np.int64), month.astype(np.int64), none)
    return None


def from_numbers(
    numbers: Floats,
    name: str,
    named_date: bool = False,
    step: float | None = None,
    place: Place = row_number,
) -> tuple[Times, list[Notice]]:
    words = words_of(name)
    unit = next((u for u, form in _UNITS.items() for w in words if re.fullmatch(form, w)), None)
    if axis := from_julian_dates(numbers, name) or from_ages(numbers, name, unit):
        return axis
    if stamps := packed_dates(numbers):
        return to_times(stamps, None, place)
    if role_of(name) == "year" or {"ad", "ce"} & set(words) or "year" in name.lower():
        unit = "year"

    middle = np.median(numbers)
    if unit is None and named_date and is_whole(numbers) and 3000 < middle < 80_000:
        message = f"Read {name} as a spreadsheet's day numbers, which count from 1900."
        return Times(numbers + EXCEL_EPOCH, "days"), [Notice("time-inferred", message)]
    recent = 800 < middle < 2500 and numbers.min() > 1
    notices = []
    if unit is None and not recent:
        steps = np.abs(np.diff(numbers))
        monthly = steps.size > 0 and abs(np.median(steps) * 12 - 1) < 0.05
        unit = "year" if monthly else "time unit"
        reading = "years, since its step is a twelfth" if monthly else "a time in its own unit"
        message = f"Read {name or 'the first column'} as {reading}. Name another with --time-unit."
        notices.append(Notice("time-inferred", message))
    if unit not in (None, "year") or (numbers.min() < 1 and not recent):
        return Times(numbers, "elapsed", unit or "year"), notices
    if is_whole(numbers) and np.mean(np.diff(numbers, prepend=np.nan) == 0) > 0.6:
        return _spread_over_year(numbers, step)
    return Times(numbers, "years"), notices


def from_durations(durations: NDArray[np.timedelta64]) -> Times:
    """In the longest unit of which a step is at least one."""
    seconds = durations / np.timedelta64(1, "s")
    if np.isnan(seconds).any():
        raise InputError(f"There is no time on row {np.argmax(np.isnan(seconds)) + 1}. Remove it.")
    step = np.median(np.abs(np.diff(seconds))) if seconds.size > 1 else 1
    lengths = {"day": 86400, "hour": 3600, "minute": 60}
    unit = next((name for name, length in lengths.items() if step >= length), "second")
    return Times(seconds / lengths.get(unit, 1), "elapsed", unit)


def _spread_over_year(years: Floats, step: float | None) -> tuple[Times, list[Notice]]:
    """Rows that repeat their year, with no month beside it, are that year's months in order."""
    newest_first = years[0] > years[-1]
    ordered = years[::-1] if newest_first else years
    starts = np.flatnonzero(np.diff(ordered, prepend=np.nan))
    counts = np.diff(starts, append=years.size)
    per_year = int(np.median(counts[1:-1])) if counts.size > 2 else int(counts.max())
    if per_year not in (4, 12) and not (step and abs(step * per_year - 1) < 0.01):
        return Times(years, "years"), []
    uneven = counts != per_year
    uneven[[0, -1]] = counts[[0, -1]] > per_year
    if uneven.any():
        raise InputError(
            f"The year {ordered[starts[uneven][0]]:.0f} has {counts[uneven][0]} rows where the "
            f"others have {per_year}, and no column tells them apart. Add a column of months."
        )
    within = np.arange(years.size) - np.repeat(starts, counts)
    if counts.size > 1:
        within[: counts[0]] += per_year - counts[0]
    times = ordered + within / per_year
    message = f"The file gives only the year, so its {per_year} rows a year were taken in order."
    return Times(times[::-1] if newest_first else times, "years", is_spread=True), [
        Notice("time-inferred", message)
    ]
