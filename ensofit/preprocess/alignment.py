"""Laying one record on the times of another, by date and never by position."""

import numpy as np

from ensofit import dates
from ensofit.arrays import Floats
from ensofit.errors import InputError
from ensofit.loaders.load import load
from ensofit.series import TimeSeries


def is_same_record(values: Floats, others: Floats) -> bool:
    """Up to a unit and an offset, at the times that both have."""
    both = ~np.isnan(values + others)
    is_varied = np.ptp(values[both]) > 0 and np.ptp(others[both]) > 0
    return bool(is_varied and abs(np.corrcoef(values[both], others[both])[0, 1]) > 1 - 1e-7)


def at_step_of(series: TimeSeries, other: TimeSeries) -> TimeSeries:
    """`other` at the step of `series`, as means if it is finer. It keeps its own span."""
    if bool(series.calendar) != bool(other.calendar) or series.time_unit != other.time_unit:
        undated = other if series.calendar else series
        raise InputError(
            f"{other.name} cannot be aligned with {series.name}, since {undated.name} has no dates "
            "in the same terms. Give it times, or date it with load(..., start=, step=)."
        )
    if other.step < 0.6 * series.step:
        other = load(other, step=series.step)
    if abs(other.step / series.step - 1) * max(len(other), 100) > 0.25:
        raise InputError(
            f"{other.name} has a step of {other.describe_step()}, and {series.name} one of "
            f"{series.describe_step()}. Average the finer one to match, with --step."
        )
    if abs((shift := steps_between(series, other)) - round(shift)) > 0.25:
        raise InputError(
            f"The times of {other.name} fall between those of {series.name}. Average both to a "
            "longer --step, or give them the same dates."
        )
    return other


def values_on(series: TimeSeries, other: TimeSeries) -> Floats:
    """The values of `other` at each time of `series`, and NaN where it has none."""
    index = np.arange(len(series)) - round(steps_between(series, other))
    inside = (index >= 0) & (index < len(other))
    return np.where(inside, other.values[np.where(inside, index, 0)], np.nan)


def steps_between(series: TimeSeries, other: TimeSeries) -> float:
    if series.calendar != "gregorian":
        return (other.start - series.start) / series.step
    first, second = dates.years_to_days([series.start, other.start])
    return float((second - first) / dates.DAYS_PER_YEAR / series.step)
