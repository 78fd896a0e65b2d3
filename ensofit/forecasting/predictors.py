"""Other records that may help to forecast one, read and laid on its times."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ensofit.arrays import Floats, Mask
from ensofit.errors import InputError, Notice, listed
from ensofit.forecasting.baseline import Baseline
from ensofit.loaders.load import load_all
from ensofit.loaders.others import load_other, with_selection
from ensofit.loaders.readable import Readable
from ensofit.preprocess.alignment import aligned, is_same_record
from ensofit.preprocess.anomalies import anomalies_of
from ensofit.series import TimeSeries

Predictors: TypeAlias = Readable | Sequence[Readable] | Mapping[str, Readable]
# A few values of each calendar month, and enough changes to regress on.
FEWEST_SHARED, FEWEST_PAIRS = 48, 24
# In steps. A predictor that has been absent for longer tells nothing of the present.
LONGEST_ABSENCE = 36
# What was guessed in reading a predictor matters. That it has gaps does not.
_UNREMARKABLE = {"gaps", "window-inferred"}


@dataclass(frozen=True)
class Table:
    """The predictors' values (steps, predictors) at the times of the record."""

    names: tuple[str, ...]
    values: Floats
    notices: tuple[Notice, ...] = ()

    def anomalies(self, past: TimeSeries, detrend: bool) -> "Table":
        """At every step, about the baselines of the `past` alone, of those that it can use."""
        by_name, size, remarks = {}, len(past), []
        for name, values in zip(self.names, self.values.T, strict=True):
            known = values[:size][shared := past.valid & ~np.isnan(values[:size])]
            if known.size < FEWEST_SHARED or _pairs(shared) < FEWEST_PAIRS or not np.ptp(known):
                continue
            if np.isnan(values[:size][-LONGEST_ABSENCE:]).all():
                last = past.label(int(np.flatnonzero(shared)[-1]))
                remarks.append(
                    Notice("predictor-unused", f"{name} ends in {last}, and is left out.")
                )
                continue
            first = int(np.argmax(~np.isnan(values)))
            series = replace(past, name=name, values=values[:size])
            baseline = Baseline.of(series, *anomalies_of(series, detrend=detrend))
            by_name[name] = baseline.anomalies(values, -first)
        values = np.reshape(list(by_name.values()), (-1, len(self.values))).T
        return Table(tuple(by_name), values, tuple(remarks))


def read_predictors(series: TimeSeries, source: Predictors) -> Table:
    columns: dict[str, Floats] = {}
    notices: list[Notice] = []
    for other in _each(source, {}):
        name, (values, delays) = other.name, aligned(series, other)
        shared = series.valid & ~np.isnan(values)
        if not shared.any():
            raise InputError(
                f"The predictor {name} ({other.span}) does not overlap {series.name} "
                f"({series.span}). Choose one that does, or check its dates."
            )
        reason = _useless(series.values[shared], values[shared], _pairs(shared))
        if len(other) == len(series) and delays and is_same_record(series.values, other.values):
            reason = "is the record itself"
        if reason:
            notices.append(Notice("predictor-unused", f"{name} {reason}, and is left out."))
            continue
        notices += delays
        remarks = (each for each in other.notices if each.code not in _UNREMARKABLE)
        notices += [replace(each, message=f"{name}: {each.message}") for each in remarks]
        columns[name if name not in columns else f"{name} ({len(columns) + 1})"] = values
    if source is not None and not columns:
        reasons = listed(each.message for each in notices) or "There are none."
        raise InputError(f"No predictor can be used. {reasons} Give others, or leave them out.")
    values = np.reshape(list(columns.values()), (-1, len(series))).T
    return Table(tuple(columns), values, tuple(notices))


def predictor_series(source: Predictors, reading: Mapping[str, Any]) -> list[TimeSeries] | None:
    """`reading` is that of the record itself."""
    return None if source is None else list(_each(source, reading))


def _pairs(seen: Mask) -> int:
    """How many changes from one step to the next are known."""
    return int(np.count_nonzero(seen[1:] & seen[:-1]))


def _useless(record: Floats, values: Floats, pairs: int) -> str:
    if values.size < FEWEST_SHARED:
        return f"shares only {values.size} times with the record, where it takes {FEWEST_SHARED}"
    if pairs < FEWEST_PAIRS:
        return f"has only {pairs} values that follow one another, where it takes {FEWEST_PAIRS}"
    if np.ptp(values) <= 1e-14 * np.abs(values).max():
        return "is constant"
    return "is the record itself" if is_same_record(record, values) else ""


def _each(source: Any, reading: Mapping[str, Any]) -> Iterator[TimeSeries]:
    if source is None:
        return
    if isinstance(source, Mapping) and not hasattr(source, "dims"):
        for name, item in source.items():
            yield replace(load_other(item, None, "SOURCE:COLUMN", reading), name=str(name))
    elif isinstance(source, (list, tuple)) and not (source and isinstance(source[0], Real)):
        for item in source:
            yield from _each(item, reading)
    else:
        yield from with_selection(partial(load_all, source), reading)
