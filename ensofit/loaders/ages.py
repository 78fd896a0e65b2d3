"""Clocks that count back from the present, and astronomers' counts of days."""

import re

from ensofit.arrays import Floats
from ensofit.durations import LENGTHS
from ensofit.errors import Notice
from ensofit.loaders.raw import Times
from ensofit.loaders.words import simplified, words_of
from ensofit.timing import PRESENT, Timing

# The Julian date of the start of 1970, and what the modified one leaves out.
JULIAN_EPOCH, MODIFIED = 2_440_587.5, 2_400_000.5
_LONG_UNITS = {"kyr": r"ka|kyrs?|kya|ky|kabp|kyrbp", "Myr": r"ma|myrs?|mya|my"}
_FORWARDS = {"ad", "ce", "elapsed", "model", "since"}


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
