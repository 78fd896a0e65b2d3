"""Opening and writing NetCDF files, one thread at a time."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ensofit.errors import InputError
from ensofit.files import replacing
from ensofit.quiet import quietly

if TYPE_CHECKING:
    import xarray as xr

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# HDF5 crashes if two threads are inside it, even in different files, or only to open or close one.
HDF5_LOCK = threading.RLock()
_STANDARD_NAMES = {"init": "forecast_reference_time", "lead": "forecast_period"}


def is_netcdf_file(path: Path) -> bool:
    """A Zarr store counts as one, since it holds the same kind of data."""
    if _is_zarr(path):
        return True
    # Only a regular file can be looked at and then read again. A pipe cannot.
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(4) in SIGNATURES


def _is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zgroup", ".zmetadata", "zarr.json"))


def _open_zarr(path: Path) -> "xr.Dataset":
    if not (find_spec("xarray") and find_spec("zarr")):
        raise InputError(
            "This is a Zarr store, which needs an extra. Install it with: "
            "pip install 'ensofit[zarr]' (in a clone: pip install '.[zarr]')."
        )
    import xarray as xr

    try:
        # The warning is that metadata which are not consolidated take longer to read.
        with quietly(RuntimeWarning):
            return xr.open_zarr(path, chunks=None, decode_times=False, decode_timedelta=False)
    except (OSError, KeyError, ValueError) as error:
        raise InputError(
            f"This Zarr store cannot be read ({error}). Write it with xarray."
        ) from None


@contextmanager
def open_netcdf(source: Path | bytes) -> Iterator["xr.Dataset"]:
    """The file as a lazy dataset, with its times left as numbers."""
    if isinstance(source, Path) and _is_zarr(source):
        with _open_zarr(source) as data:
            yield data
        return
    try:
        import netCDF4
        import xarray as xr
    except ImportError:
        raise InputError(
            "This is a NetCDF file, which needs an extra. Install it with: "
            "pip install 'ensofit[netcdf]' (in a clone: pip install '.[netcdf]')."
        ) from None
    if isinstance(source, bytes):
        name, memory, size = "memory", source, len(source)
    else:
        name, memory, size = str(source), None, source.stat().st_size
    try:
        with HDF5_LOCK, netCDF4.Dataset(name, memory=memory) as file:
            # HDF5 notices this itself. The classic formats give zeros for what is lost.
            if file.data_model.startswith("NETCDF3") and size < _least_size(file):
                raise InputError("The file is cut short. Get it again.")
            store = xr.backends.NetCDF4DataStore(file)
            yield xr.open_dataset(store, decode_times=False, decode_timedelta=False, cache=False)
    except (OSError, RuntimeError) as error:
        raise InputError(f"This is a damaged NetCDF file ({error}). Get it again.") from None


def _least_size(file: Any) -> int:
    """The bytes that a classic file's header and values take, by the format's specification."""

    def text(value: str) -> int:
        return 4 + 4 * math.ceil(len(value) / 4)

    def attributes(owner: Any) -> int:
        values = {name: owner.getncattr(name) for name in owner.ncattrs()}
        sizes = (text(v) if isinstance(v, str) else 4 + np.size(v) for v in values.values())
        return 8 + sum(text(name) + 4 for name in values) + sum(sizes)

    header = 24 + attributes(file) + sum(text(name) + 4 for name in file.dimensions)
    return header + sum(
        text(name) + 16 + 4 * each.ndim + attributes(each) + each.size * each.dtype.itemsize
        for name, each in file.variables.items()
    )


def write_netcdf(data: Any, path: Path) -> None:
    """A Dataset, as a file that follows the CF conventions."""
    data = data.copy().assign_attrs(Conventions="CF-1.10")
    for name, variable in data.variables.items():
        variable.attrs.setdefault("long_name", str(name).replace("_", " "))
        if "units" in variable.attrs:
            variable.attrs["units"] = (
                variable.attrs["units"].replace("°C", "degC").replace("²", "^2") or "1"
            )
        if name in data.coords and name in _STANDARD_NAMES:
            variable.attrs["standard_name"] = _STANDARD_NAMES[name]
        if name in data.coords:
            variable.encoding["_FillValue"] = None
    with replacing(path) as temporary, HDF5_LOCK:
        try:
            data.to_netcdf(temporary)
        except RuntimeError as error:
            raise OSError(f"{error}, as on a full disk") from None
