"""What a record's times mean, beyond its start and its step."""

import re
from dataclasses import dataclass, fields
from typing import Any

from ensofit.durations import LENGTHS
from ensofit.errors import InputError

# "Before present" counts from this year, by the convention of radiocarbon dating.
PRESENT = 1950.0
AGE_SYMBOLS = {"year": "yr", "kyr": "ka", "Myr": "Ma"}
_AGE = re.compile(
    r"\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(ka|kyr|kya|ma|myr|mya|a|yr|years?)?\s*(bp|b2k|ago)?\s*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Timing:
    """A dated value covers the step that begins at its time. These qualify that.

    Attributes
    ----------
    early, late
        How much earlier or later that span may really lie, where the stamps leave it open.
    utc_offsets
        The least and the greatest offset of the record's clock from UTC, in hours, if it is known.
    model_calendar
        The CF name of a calendar whose years are all alike, such as "noleap".
    age_unit, age_origin
        If the source counts ages: their unit, and the year from which they count back. The
        record's own time always runs forwards.
    """

    early: float = 0.0
    late: float = 0.0
    utc_offsets: tuple[float, float] | None = None
    model_calendar: str | None = None
    age_unit: str | None = None
    age_origin: float = PRESENT

    def to_dict(self) -> dict[str, Any]:
        """Only what differs from the defaults."""
        return {f.name: v for f in fields(self) if (v := getattr(self, f.name)) != f.default}

    def age_at(self, time: Any, is_dated: bool) -> Any:
        """In `age_unit`. A dated record's time is the year, and any other's is minus the age."""
        return (self.age_origin - time) / LENGTHS[self.age_unit or "year"] if is_dated else 0 - time

    def time_of_age(self, text: str, is_dated: bool) -> float | None:
        """For text such as "50 ka" or "2000 BP". None if it does not give an age."""
        if not (found := _AGE.fullmatch(text)) or not (found[2] or found[3]):
            return None
        if not is_dated and self.age_unit not in LENGTHS:
            raise InputError(
                f"{text!r} is an age, and this record has no ages in a known unit. Give a plain "
                "number, or name the unit in the heading of the time column, as in 'age (ka)'."
            )
        unit = {"k": "kyr", "m": "Myr"}.get((found[2] or "y")[0].lower(), "year")
        origin = {"bp": PRESENT, "b2k": 2000.0}.get((found[3] or "").lower(), self.age_origin)
        year = origin - float(found[1]) * LENGTHS[unit]
        return year if is_dated else (year - self.age_origin) / LENGTHS[self.age_unit or "year"]
