"""Reading the members of a pool: series that are to share one set of parameters."""

import inspect
import math
import os
import re
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ensofit.errors import EnsofitError, InputError, Notice, listed, require_choice
from ensofit.loaders.load import as_series, load
from ensofit.loaders.readable import Readable
from ensofit.loaders.tasks import find_tasks
from ensofit.series import TimeSeries

READING = tuple(inspect.signature(load).parameters)[1:]


@dataclass(frozen=True)
class Members:
    """One record or several, as they were read. `name` and `notices` are those of the whole."""

    series: tuple[TimeSeries, ...]
    name: str
    notices: tuple[Notice, ...] = ()

    def averaged(self, step: float | str) -> "Members":
        coarse = (replace(load(each, step=step), notices=each.notices) for each in self.series)
        return replace(self, series=tuple(coarse))


def read_members(source: Any, pool: bool, reading: Mapping[str, Any]) -> Members:
    """`reading` holds arguments of `load`. Without `pool`, the source is one record."""
    for name in reading:
        require_choice("option", name, READING)
    reading = {name: value for name, value in reading.items() if value is not None}
    if not pool:
        series = load(source, **reading) if reading else as_series(source)
        return Members((series,), series.name)

    found, empty, title = [], [], reading.pop("name", None)
    if columns := _several(reading.get("column")):
        source, reading = [load(source, **reading | {"column": each}) for each in columns], {}
    with ExitStack() as closing:
        tasks = find_tasks(source, reading, closing)
        for task in tasks.each():
            try:
                if task.is_empty:
                    empty.append(task.name)
                elif task.skipped:
                    raise InputError(task.skipped[1])
                else:
                    found.append(replace(task.read(), name=task.name))
            except EnsofitError as error:
                raise InputError(f"Cannot read the member {task.name}. {error}") from None
    if len(found) < 2:
        raise InputError(
            f"A pool needs two series or more, and this source holds {len(found)}. Give several "
            "files, a table with a column for each, or a NetCDF variable with a dimension for "
            "them. Or leave --pool out."
        )
    for each in found[1:]:
        _require_alike(found[0], each)
    message = f"These have no values, and are left out of the pool: {listed(empty)}."
    notices = (*tasks.notices, *[Notice("members-left-out", message)] * bool(empty))
    return Members(tuple(found), title or _shared_name(found, reading.get("column")), notices)


def _several(column: Any) -> list[Any]:
    """The columns in a list, in "a,b,c" or in a range of positions such as "3-18"."""
    if not isinstance(column, str):
        return list(column) if isinstance(column, (list, tuple, range)) else []
    if ends := re.fullmatch(r"(\d{1,4})-(\d{1,4})", column):
        return [*range(int(ends[1]), int(ends[2]) + 1)]
    return [each.strip() for each in column.split(",")] if "," in column else []


def _require_alike(first: TimeSeries, other: TimeSeries) -> None:
    pair = f"The members {first.name} and {other.name}"
    if bool(first.calendar) != bool(other.calendar) or first.time_unit != other.time_unit:
        raise InputError(
            f"{pair} do not count time alike: one runs from {first.span}, and the other from "
            f"{other.span}. Give them all dates, or the same --time-unit."
        )
    if not math.isclose(first.step, other.step, rel_tol=1e-3):
        raise InputError(
            f"{pair} have different steps, {first.describe_step()} and {other.describe_step()}. "
            "Average them all to the longest with --step."
        )
    if first.units and other.units and first.units != other.units:
        raise InputError(
            f"{pair} have different units, {first.units} and {other.units}. Choose one variable "
            "with --column, or say that they are alike with --units."
        )


def _shared_name(members: list[TimeSeries], column: object) -> str:
    files = {each.source.location for each in members} - {"memory", "The data"}
    if isinstance(column, str) and not column.isdigit():
        return column
    return Path(files.pop()).stem if len(files) == 1 else "the pool"


def with_column(source: Readable) -> tuple[str, str] | None:
    """A source and one of its columns, from "indices.nc:WWV"."""
    if not isinstance(source, (str, os.PathLike)):
        return None
    name, _, column = (text := os.fspath(source)).rpartition(":")
    is_whole = os.path.exists(text) or len(name) < 2 or set(column) & set("/\\")  # noqa: PTH110
    return None if is_whole else (name, column)


def load_other(source: Readable, column: str | int | None, flag: str) -> TimeSeries:
    """A record beside the main one, whose column is chosen with `flag` and not with --column."""
    if isinstance(source, TimeSeries):
        return source
    source, column = (column is None and with_column(source)) or (source, column)
    try:
        series = load(source, column=column)
    except InputError as error:
        raise InputError(str(error).replace("--column", flag)) from None
    notices = (replace(n, message=n.message.replace("--column", flag)) for n in series.notices)
    return replace(series, notices=tuple(notices))
