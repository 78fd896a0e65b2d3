"""Area-weighted means over a box of a regular grid."""

from typing import TYPE_CHECKING

import numpy as np

from ensofit.arrays import Integers
from ensofit.errors import InputError, Notice, listed
from ensofit.loaders.words import simplified

if TYPE_CHECKING:
    import xarray as xr

# South, north, west and east, in degrees.
REGIONS = {
    "nino12": (-10.0, 0.0, 270.0, 280.0),
    "nino3": (-5.0, 5.0, 210.0, 270.0),
    "nino34": (-5.0, 5.0, 190.0, 240.0),
    "nino4": (-5.0, 5.0, 160.0, 210.0),
}
VALUES_IN_CHUNK = 4_000_000
# Some products mark sea ice and land with these, without declaring them.
_UNDECLARED_FILLS = (-999.0, -1000.0, -9999.0, -32768.0)


def find_axis(array: "xr.DataArray", which: str) -> str | None:
    """The dimension that is latitude ("lat") or longitude ("lon")."""
    full, direction = {"lat": ("latitude", "n"), "lon": ("longitude", "e")}[which]
    for dimension in array.dims:
        if dimension not in array.coords:
            continue
        attributes = array[dimension].attrs
        units = simplified(str(attributes.get("units", ""))).replace("degrees", "degree")
        names = (str(dimension).lower(), attributes.get("standard_name"))
        if {which, full} & set(names) or units.startswith(f"degree{direction}"):
            return str(dimension)
    return None


def parse_region(region: object) -> tuple[float, float, float, float]:
    if isinstance(region, str) and simplified(region) in REGIONS:
        return REGIONS[simplified(region)]
    try:
        parts = region.replace(",", " ").split() if isinstance(region, str) else region
        south, north, west, east = map(float, parts)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        south = north = np.nan
    if not -90 <= south <= north <= 90:
        raise InputError(
            f"Cannot use {region!r} as a region. Name one of {listed(REGIONS)}, or give "
            "south,north,west,east in degrees, such as -5,5,-170,-120."
        )
    return south, north, west, east


def cut_to_box(array: "xr.DataArray", region: object) -> tuple[str, str, Integers, Integers]:
    """The two axes, and the indices along each of the cells whose centres lie in the box."""
    south, north, west, east = parse_region(region)
    latitude, longitude = find_axis(array, "lat"), find_axis(array, "lon")
    if latitude is None or longitude is None:
        raise InputError(
            f"--region needs a regular grid of latitude and longitude, and the data have the "
            f"dimensions {listed(array.dims)}. Regrid it first, or leave --region out."
        )
    lat, lon = array[latitude].to_numpy().astype(float), array[longitude].to_numpy().astype(float)
    width = 360.0 if east - west >= 360 else (east - west) % 360
    rows = np.flatnonzero((lat >= south - 1e-4) & (lat <= north + 1e-4))
    columns = np.flatnonzero((lon - west + 1e-4) % 360 <= width + 2e-4)
    if not (rows.size and columns.size):
        raise InputError(
            f"No cell lies in that region. The grid covers latitudes {lat.min():g} to "
            f"{lat.max():g} and longitudes {lon.min():g} to {lon.max():g}. Choose a box inside it."
        )
    return latitude, longitude, rows, columns


def box_mean(
    array: "xr.DataArray", time: str, region: object
) -> tuple["xr.DataArray", list[Notice]]:
    """The mean over the box, leaving out land. Only the box is read, a few times at once."""
    import xarray as xr

    latitude, longitude, rows, columns = cut_to_box(array, region)
    if array.ndim > 3:
        # The caller asks for a member, and nothing has been read in vain.
        return array.isel({latitude: 0, longitude: 0}), []
    lat, lon = array[latitude].to_numpy().astype(float), array[longitude].to_numpy().astype(float)
    heights = np.abs(np.gradient(lat)) if lat.size > 1 else np.ones(1)
    weights = (np.cos(np.radians(lat)) * heights)[rows][:, None]
    sums, areas = np.zeros((2, array.sizes[time]))
    fills: set[float] = set()
    chunk = max(VALUES_IN_CHUNK // (rows.size * columns.size), 1)
    # A box across the grid's seam is two runs of columns, and each is read as a plain slice.
    for run in np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1):
        box = array.isel(
            {latitude: slice(rows[0], rows[-1] + 1), longitude: slice(run[0], run[-1] + 1)}
        )
        for first in range(0, sums.size, chunk):
            during = slice(first, first + chunk)
            values = box.isel({time: during}).load().transpose(time, latitude, longitude).to_numpy()
            filled = np.isin(values, _UNDECLARED_FILLS) | (np.abs(values) > 1e19)
            fills |= set(values[filled].tolist())
            sea = ~np.isnan(values) & ~filled
            sums[during] += (np.where(sea, values, 0) * weights).sum(axis=(1, 2))
            areas[during] += (sea * weights).sum(axis=(1, 2))

    message = (
        f"Averaged {rows.size} × {columns.size} cells by area, with centres from latitude "
        f"{lat[rows].min():.4g} to {lat[rows].max():.4g}."
    )
    south, north, west, east = parse_region(region)
    spacing = np.median(np.abs(np.diff(lon))) if lon.size > 1 else 0
    if (columns.size + 1) * spacing < (east - west) % 360 or (rows.size + 1) * heights[
        rows
    ].max() < north - south:
        message += " The grid covers only part of the region."
    notices = [Notice("region-averaged", message)]
    if fills:
        message = f"Took {listed(f'{fill:g}' for fill in sorted(fills))} as missing in the grid."
        notices.append(Notice("missing-inferred", message))
    name = f"{array.name} {region if isinstance(region, str) else 'box'}"
    means = sums / np.where(areas > 0, areas, np.nan)
    return xr.DataArray(means, dims=[time], name=name, attrs=array.attrs), notices
