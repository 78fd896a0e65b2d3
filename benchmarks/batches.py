"""`ensofit batch` on series of 1,644 months: two workers, and ten times the series.

It takes about a quarter of an hour. With the argument `scaling`, only the second part runs.
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import xarray as xr
from measuring import best_times, hopf_sde, peak_megabytes, python, show

import ensofit

with tempfile.TemporaryDirectory() as folder:
    paths = ensofit.simulate(hopf_sde(0), 137, paths=1000, window=1)
    months = pd.date_range("1871", periods=1644, freq="MS")
    ensemble = xr.DataArray(paths, {"member": range(1000), "time": months}, name="x")
    parts = {
        "all": slice(None),
        "first": slice(500),
        "second": slice(500, None),
        "tenth": slice(100),
    }
    files = {name: Path(folder, f"{name}.nc") for name in parts}
    for name, part in parts.items():
        ensemble[part].to_netcdf(files[name])

    def batch(name, workers):
        out = files[name].with_suffix(".csv")
        return python(
            "-m", "ensofit", "batch", files[name], "--out", out, "--restart", "--workers", workers
        )

    def independent():
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda name: batch(name, 1)(), ["first", "second"]))

    if sys.argv[1:] != ["scaling"]:
        two, apart = best_times(batch("all", 2), independent, repeats=2)
        show(
            "two workers over two independent processes",
            1000 / two,
            1000 / apart,
            at_least=0.9,
            unit="series/s",
        )

    # In this process, so that start-up does not flatter the ratio.
    times = best_times(
        *(lambda n=n: ensofit.fit_many(files[n], workers=1) for n in ("all", "tenth")), repeats=1
    )
    show("ten times the series, time", *times, at_most=11)
    tables = {name: Path(folder, f"{name}.txt") for name in ("all", "tenth")}
    for name, table in tables.items():
        ensemble[parts[name]].to_pandas().T.add_prefix("m").to_csv(table, float_format="%.4f")
    for kind, inputs in (("NetCDF", files), ("one text table", tables)):
        peaks = [
            peak_megabytes(f"import ensofit; ensofit.fit_many({str(inputs[n])!r}, workers=1)")[1]
            for n in ("all", "tenth")
        ]
        show(f"ten times the series, peak memory, from {kind}", *peaks, at_most=1.5, unit="MB")
