"""The rows as one table, and as a CSV or NetCDF file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensofit.batch.rows import Row
from ensofit.files import write_atomically
from ensofit.loaders.netcdf.files import write_netcdf
from ensofit.tables import to_csv
from ensofit.version import FORMAT_VERSION, __version__

_TEXT_COLUMNS = ("reason", "undetermined", "notices", "best_model", "verdict", "growth_verdict")
# The estimates whose unit in NetCDF is that of time.
_TIMES = ("period", "cycle_period", "natural_period", "coherence_time")
_ALWAYS = (
    "series",
    "status",
    "reason",
    "period",
    "variance",
    "coherence_time",
    "undetermined",
    "notices",
)


def to_table(rows: Iterable[Row]) -> pd.DataFrame:
    rows = list(rows)
    # The fullest row sets the order of the columns, so that it is the same whichever came first.
    layouts = sorted({tuple(row) for row in rows}, key=lambda names: (-len(names), names))
    columns = list(dict.fromkeys(name for names in (*layouts, _ALWAYS) for name in names))
    table = pd.DataFrame(rows, columns=columns)
    for name in table.columns.intersection(_TEXT_COLUMNS):
        table[name] = table[name].astype(object).where(table[name].notna(), "").astype(str)
    return table.astype(dict.fromkeys(table.columns.intersection(["seed", "values"]), "Int64"))


def write_table(table: pd.DataFrame, path: Path, coordinates: dict[str, Any]) -> None:
    """For NetCDF the table must be complete, and in the order of `coordinates`."""
    if path.suffix.lower() != ".nc":
        write_atomically(path, to_csv(table))
        return
    import xarray as xr

    dimensions = list(coordinates) or ["series"]
    shape = [coordinate.size for coordinate in coordinates.values()] or [len(table)]

    def gridded(column: pd.Series) -> Any:
        numeric = pd.api.types.is_numeric_dtype(column)
        values = (
            column.to_numpy(float, na_value=np.nan)
            if numeric
            else column.fillna("").to_numpy(object)
        )
        is_time = str(column.name).removesuffix("_low").removesuffix("_high") in _TIMES
        units = set(table["time_unit"].dropna()) if is_time and "time_unit" in table else set()
        return dimensions, values.reshape(shape), {"units": units.pop()} if len(units) == 1 else {}

    variables = {name: gridded(table[name]) for name in table if name not in coordinates}
    about = {"source": f"ensofit {__version__}", "format_version": FORMAT_VERSION}
    write_netcdf(xr.Dataset(variables, coordinates, about), path)
