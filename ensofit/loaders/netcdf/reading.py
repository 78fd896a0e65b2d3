"""NetCDF files and xarray objects: an index, one member of an ensemble, or a box of a grid."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ensofit.errors import InputError, Notice, listed
from ensofit.files import replacing
from ensofit.loaders.choosing import NINO_34, choose_column, chosen_notice
from ensofit.loaders.netcdf.cf_time import find_time_dimension, read_times
from ensofit.loaders.netcdf.regions import box_mean, find_axis
from ensofit.loaders.raw import MOST_GRID_POINTS, Column, RawTable, ReadOptions
from ensofit.loaders.words import simplified

if TYPE_CHECKING:
    import xarray as xr


class Variable(NamedTuple):
    array: "xr.DataArray"
    time: str
    notices: list[Notice]


@contextmanager
def open_netcdf(source: Path | bytes) -> Iterator["xr.Dataset"]:
    """The file as a lazy dataset, with its times left as numbers."""
    try:
        import netCDF4
        import xarray as xr
    except ImportError:
        raise InputError(
            "The file is a NetCDF file, which needs an extra. Install it with: "
            "pip install 'ensofit[netcdf]' (in a clone: pip install '.[netcdf]')."
        ) from None
    try:
        in_memory = isinstance(source, bytes)
        file = netCDF4.Dataset("memory", memory=source) if in_memory else netCDF4.Dataset(source)  # type: ignore[arg-type]
        store = xr.backends.NetCDF4DataStore(file)
        with xr.open_dataset(
            store, decode_times=False, decode_timedelta=False, cache=False
        ) as data:
            yield data
    except (OSError, RuntimeError) as error:
        raise InputError(f"The file is a damaged NetCDF file ({error}). Get it again.") from None


def read_netcdf(source: Path | bytes, options: ReadOptions) -> RawTable:
    with open_netcdf(source) as data:
        return read_xarray(data, options)


def read_xarray(data: Any, options: ReadOptions) -> RawTable:
    array, time, notices = choose_variable(data, options)
    if options.region is not None:
        array, remarks = box_mean(array, time, options.region)
        notices += remarks
    for dimension in array.dims:
        if dimension == time:
            continue
        if dimension in (find_axis(array, "lat"), find_axis(array, "lon")):
            raise InputError(
                "The data are a grid. Choose a box to average with --region, for example "
                "--region nino34, or a point with --select."
            )
        labels = [text_of(value) for value in array[dimension].to_numpy()]
        raise InputError(
            f"The data have {len(labels)} series along {dimension}: {listed(labels)}. "
            f"Choose one with --select {dimension}={labels[0]}."
        )
    times, remarks = read_times(data, time)
    values = array.to_numpy().astype(float)
    name = " ".join([str(array.name or ""), *(str(value) for value in options.select.values())])
    column = Column(name.strip(), 1, lambda missing: (values, []), units_of(array, data))
    return RawTable(
        [column],
        times,
        lambda row: f"time step {row + 1}",
        notices=notices + remarks,
        column_is_chosen=True,
    )


def units_of(array: "xr.DataArray", data: Any) -> str:
    return str(array.attrs.get("units", data.attrs.get("units", "")))


def choose_variable(data: Any, options: ReadOptions) -> Variable:
    """The variable to read, still lazy, with `select` applied and dimensions of one dropped."""
    time = find_time_dimension(data)
    if data.sizes[time] > MOST_GRID_POINTS:
        raise InputError(
            "The data have over 10 million times, which is the limit. Cut it into parts."
        )
    notices: list[Notice] = []
    array = data
    if hasattr(data, "data_vars"):
        name, notices = _variable_name(data, time, options.column)
        array = data[name]
    for dimension, wanted in options.select.items():
        array, remarks = _selected(array, dimension, wanted)
        notices += remarks
    keep = (
        {time, find_axis(array, "lat"), find_axis(array, "lon")}
        if options.region is not None
        else {time}
    )
    return Variable(
        array.squeeze([d for d in array.dims if array.sizes[d] == 1 and d not in keep]),
        time,
        notices,
    )


def _variable_name(
    data: "xr.Dataset", time: str, wanted: str | int | None
) -> tuple[str, list[Notice]]:
    names = [
        str(name)
        for name, variable in data.data_vars.items()
        if time in variable.dims
        and variable.dtype.kind in "iuf"
        and not re.search(r"bnds|bounds|^(time|year|month|date)$", str(name))
    ]
    if not names:
        raise InputError(f"The data have no numeric variable along {time}. Choose another file.")
    matches = [name for name in names if NINO_34.search(simplified(name))]
    if wanted is None and len(matches) == 1 < len(names):
        return matches[0], [chosen_notice(matches[0], "the Niño 3.4 index", len(names))]
    columns = [
        Column(name, at, lambda missing: (np.empty(0), [])) for at, name in enumerate(names, 1)
    ]
    column, notices = choose_column(columns, wanted)
    return column.name, notices


def _selected(
    array: "xr.DataArray", dimension: str, wanted: object
) -> tuple["xr.DataArray", list[Notice]]:
    if (dimension not in array.coords and dimension not in array.dims) or array[
        dimension
    ].ndim != 1:
        raise InputError(
            f"The data have no dimension {dimension!r} to select from. It has: {listed(array.dims)}."
        )
    values, along = array[dimension].to_numpy(), array[dimension].dims[0]
    labels = [text_of(value) for value in values]
    for normal in (str, str.lower):
        if normal(text_of(wanted)) in (known := [normal(text) for text in labels]):
            return array.isel({along: known.index(normal(text_of(wanted)))}), []
    is_place = dimension in (find_axis(array, "lat"), find_axis(array, "lon"))
    if (is_place or values.dtype.kind == "f") and re.fullmatch(r"[+-]?\d+\.?\d*", str(wanted)):
        distance = np.abs(values - float(str(wanted)))
        if dimension == find_axis(array, "lon"):
            distance = np.abs((distance + 180) % 360 - 180)
        if distance.min() <= np.abs(np.diff(values)).max(initial=0):
            nearest = int(distance.argmin())
            message = f"Took {dimension} = {labels[nearest]}, the nearest to {wanted}."
            return array.isel({along: nearest}), [Notice("nearest-selected", message)]
    raise InputError(f"There is no {dimension} {wanted!r}. Choose from: {listed(labels, 60)}.")


def text_of(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return f"{value:g}" if isinstance(value, (float, np.floating)) else str(value).strip()


def write_netcdf(data: Any, path: Path) -> None:
    with replacing(path) as temporary:
        data.to_netcdf(temporary)
