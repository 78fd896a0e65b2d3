"""What every reader hands on: candidate columns over a time axis that is not yet a grid."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from ensofit.arrays import Floats
from ensofit.errors import Notice

MOST_BYTES = 200_000_000
MOST_GRID_POINTS = 10_000_000


@dataclass(frozen=True)
class Times:
    """The time of each row.

    Attributes
    ----------
    kind
        "months" (12 * year + 0 to 11), "days" (as in `ensofit.dates`), "years" (calendar years
        with a fraction), or "elapsed" (numbers in `unit`, with no calendar).
    months_averaged
        The length of a season, if the rows are labelled with seasons.
    month_of_row
        For days of a model calendar, whose months do not follow from "years".
    """

    values: Floats
    kind: Literal["months", "days", "years", "elapsed"]
    unit: str = "year"
    months_averaged: int = 0
    month_of_row: Floats | None = None


@dataclass(frozen=True)
class Column:
    """A column that could be the series. `position` counts from 1, as the user sees the file.

    `read` takes words that stand for a missing value. It is called for the chosen column only,
    so that a flaw in another one does no harm.
    """

    name: str
    position: int
    read: Callable[[tuple[str, ...]], tuple[Floats, list[Notice]]]
    units: str = ""
    constant: bool = False


def row_number(row: int) -> str:
    return f"row {row + 1}"


@dataclass(frozen=True)
class RawTable:
    """A source as found. `place` says where a row stands in it, for messages."""

    columns: list[Column]
    times: Times | None
    place: Callable[[int], str] = row_number
    description: str = ""
    declared_missing: tuple[float, ...] = ()
    notices: list[Notice] = field(default_factory=list)
    column_is_chosen: bool = False
    empty_columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `load` that a reader needs. `load` documents them."""

    column: str | int | None = None
    time_column: str | int | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    select: dict[str, object] = field(default_factory=dict)
    region: object = None
    step: float | None = None
