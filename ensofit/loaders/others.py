"""Reading a record that goes beside the main one: a second variable, or a predictor."""

import os
from dataclasses import replace

from ensofit.errors import InputError
from ensofit.loaders.load import load
from ensofit.loaders.readable import Readable
from ensofit.series import TimeSeries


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
