"""Ensembles in xarray, with the dimensions that climpred expects."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ensofit import dates
from ensofit.arrays import Floats, Integers
from ensofit.durations import IN_YEARS
from ensofit.errors import InputError
from ensofit.series import TimeSeries
from ensofit.version import FORMAT_VERSION, __version__

if TYPE_CHECKING:
    import xarray as xr


def as_labelled(series: TimeSeries, starts: Integers, paths: Floats, model: str) -> "xr.DataArray":
    try:
        import xarray as xr
    except ImportError:
        raise InputError(
            "This needs xarray. Install it with: pip install 'ensofit[netcdf]'."
        ) from None
    unit, length = _lead_unit(series)
    coordinates: dict[str, Any] = {
        "init": _stamps(series, starts),
        "lead": ("lead", length * np.arange(1, paths.shape[2] + 1), {"units": unit}),
        "member": np.arange(1, paths.shape[1] + 1),
    }
    about = {"units": series.units, "model": model, "source": f"ensofit {__version__}"}
    about |= {"format_version": str(FORMAT_VERSION)}
    name = series.name.replace("/", "_").strip() or "forecast"
    return xr.DataArray(
        np.swapaxes(paths, 1, 2).copy(), coordinates, list(coordinates), name, about
    )


def _lead_unit(series: TimeSeries) -> tuple[str, float]:
    """The largest unit of which a step is a whole number."""
    words = (
        ("year", "month") if series.calendar == "decimal" else ("day", "hour", "minute", "second")
    )
    for word in words if series.calendar else ():
        if (count := round(series.step / IN_YEARS[word])) and abs(
            count * IN_YEARS[word] / series.step - 1
        ) < 1e-6:
            return f"{word}s", count
    return series.time_units, series.step


def _stamps(series: TimeSeries, starts: Integers) -> Any:
    times = series.time[starts]
    if not series.calendar or not 1 <= times[0] <= times[-1] < 10_000:
        return times
    if series.calendar == "gregorian":
        days = dates.years_to_days(series.start) + (times - series.start) * dates.DAYS_PER_YEAR
    elif _lead_unit(series)[1] % 1 == 0:
        days = dates.first_day(series.months[starts]) * 1.0
    else:
        days = dates.years_to_days(times)
    return np.rint(86400 * days).astype("int64").astype("datetime64[s]")
