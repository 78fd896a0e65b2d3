"""Loading a clean CSV, against pandas, and as it grows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import best_times, peak_megabytes, show

import ensofit

with tempfile.TemporaryDirectory() as folder:
    small, large = (Path(folder) / name for name in ("small.csv", "large.csv"))
    for path, rows in ((small, 100_000), (large, 1_000_000)):
        values = np.random.default_rng(0).normal(size=rows).round(3)
        hours = pd.date_range("1900-01-01", periods=rows, freq="h")
        pd.DataFrame({"date": hours, "x": values}).to_csv(path, index=False)

    tenth, ours, theirs = best_times(
        lambda: ensofit.load(small),
        lambda: ensofit.load(large),
        lambda: pd.read_csv(large, parse_dates=["date"]),
        repeats=5,
    )
    show("a million rows, over pandas.read_csv", ours, theirs, at_most=3)
    show("ten times the rows, time", ours, tenth, at_most=12)
    memory = [
        np.diff(peak_megabytes(f"ensofit.load({str(path)!r})", "import ensofit; ensofit.load()"))[0]
        for path in (large, small)
    ]
    show("ten times the rows, memory", *memory, at_most=12, unit="MB")
