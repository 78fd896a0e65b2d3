"""Lengths of time as people say them: 12.4 hours, 43 days, 28 months."""

from typing import NamedTuple

from ensofit.time.dates import DAYS_PER_YEAR

IN_YEARS = {
    "second": 1 / (86400 * DAYS_PER_YEAR),
    "minute": 1 / (1440 * DAYS_PER_YEAR),
    "hour": 1 / (24 * DAYS_PER_YEAR),
    "day": 1 / DAYS_PER_YEAR,
    "week": 7 / DAYS_PER_YEAR,
    "month": 1 / 12,
    "year": 1.0,
}
# With the units that only geological records have.
LENGTHS = IN_YEARS | {"ms": IN_YEARS["second"] / 1000, "kyr": 1e3, "Myr": 1e6}
# How many of a unit it takes before that unit reads better than the next smaller one.
_FEWEST = {"year": 2.5, "month": 3.5, "day": 2.5, "hour": 2, "minute": 2}


class TimeUnit(NamedTuple):
    """A unit to show times in. `length` is its size in the record's own unit."""

    name: str
    length: float = 1.0

    @property
    def plural(self) -> str:
        return plural(self.name)


def suited_to(years: float) -> TimeUnit:
    """The unit in which this many years read best.

    >>> [suited_to(years).name for years in (3.9, 2.34, 43 / 365, 12.4 / 8766)]
    ['year', 'month', 'day', 'hour']
    """
    name = next((name for name, n in _FEWEST.items() if years >= n * IN_YEARS[name]), "second")
    return TimeUnit(name, IN_YEARS[name])


def plural(unit: str) -> str:
    return f"{unit}s" if unit in {*IN_YEARS, "step", "time unit", "gap"} else unit
