"""The span of time that each value covers, from how its source stamps it."""

from dataclasses import replace

import numpy as np

from ensofit import dates
from ensofit.loaders.raw import Times

# How far through its span a stamp lies.
STAMPS = {"start": 0.0, "middle": 0.5, "end": 1.0}
# In days. A daily stamp this close to the next midnight is its day's last instant.
LAST_HOUR = 23 / 24


def at_span_starts(times: Times, step: float, declared: str | None) -> Times:
    """The times at which the spans begin. Where that is open, the stamps, and `early` says so.

    `step` is in years. A month or a day is meant whole, wherever in it the stamp lies.
    """
    if times.kind == "elapsed":
        return times
    stamps, first = declared or times.stamps, float(times.values[0])
    shift: float | None = None
    if times.kind == "months":
        months, share = round(12 * step), times.month_share
        share = STAMPS[stamps or "start"] * 0.99 if share is None else share
        if months == 1:
            shift = -1.0 if declared == "end" and share == 0 else 0.0
        elif stamps := stamps or _usual_for_months(first, months, share):
            shift = float(np.floor(share - STAMPS[stamps] * months + 0.45))
    else:
        days = dates.DAYS_IN_YEAR.get(times.timing.model_calendar or "", dates.DAYS_PER_YEAR)
        day = 1.0 if times.kind == "days" else 1 / days
        length, clock = step * days * day, round(first / day % 1, 5) % 1
        has_days = times.kind == "days" or bool(times.timing.model_calendar)
        if has_days and abs(length / day - 1) < 1e-3 and not (stamps == "end" and clock == 0):
            is_plain = clock in (0, 0.5) or clock >= LAST_HOUR
            shift = -clock * day if is_plain else None
        if shift is None and stamps:
            # A date without a time of day stands for all of that day.
            inclusive = day * (has_days and clock == 0 and length > 1.5 * day)
            shift = STAMPS[stamps] * (inclusive - length)
        elif shift is None and not has_days and _is_calendar_period(first, step):
            shift = 0.0
    if shift is None:
        return replace(times, timing=replace(times.timing, early=max(times.timing.early, step)))
    timing = replace(times.timing, early=0.0) if declared else times.timing
    return replace(times, values=times.values + shift if shift else times.values, timing=timing)


def _usual_for_months(month: float, months: int, share: float) -> str | None:
    """pandas stamps a year or a quarter on its last day, and most others on its first."""
    if share > 0.9:
        return "end"
    return "start" if month % months == 0 else None


def _is_calendar_period(year: float, step: float) -> bool:
    """Whether decimal years mark months, or the starts of years or of their parts."""
    return (
        abs(12 * step - 1) < 1e-6
        or step >= 1 > 1e3 * (year % 1)
        or (step > 1 / 12 and abs(year / step - round(year / step)) < 0.02)
    )
