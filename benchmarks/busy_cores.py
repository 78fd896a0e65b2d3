"""Each command while every core is busy, against the same with one BLAS thread.

Usage: busy_cores.py [COMMAND ...]
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from measuring import best_times, show

import ensofit

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
COMMANDS = (
    "peaks",
    "fit",
    "check --model seasonal-recharge",
    "compare",
    "regime",
    "forecast ten.csv --column nino --predictors ten.csv",
    "hindcast ten.csv --column nino --predictors ten.csv --first 2002",
    "batch ten.csv",
    "report --quick",
)


def write_ten_indices(path):
    """Niño 3.4, and nine noisy copies that lead it by one to nine months."""
    record = ensofit.load(start=1979)
    noise = ensofit.simulate(ensofit.RedNoise(1, 0.5), record.duration, paths=9, seed=0)
    index = pd.Series(record.values, pd.date_range("1979", periods=len(record), freq="MS"))
    others = {f"lead{n}": index.shift(-n) + row[: len(index)] for n, row in enumerate(noise, 1)}
    pd.DataFrame({"nino": index} | others).dropna().to_csv(path, index_label="date")


def run(command, folder, **variables):
    plain = {name: value for name, value in os.environ.items() if name not in THREAD_VARIABLES}
    arguments = [sys.executable, "-m", "ensofit", *command.split()]
    subprocess.run(arguments, cwd=folder, env=plain | variables, check=True, capture_output=True)


if __name__ == "__main__":
    others = [
        subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(os.cpu_count())
    ]
    try:
        with tempfile.TemporaryDirectory() as folder:
            write_ten_indices(Path(folder) / "ten.csv")
            for command in COMMANDS:
                if (name := command.split()[0]) in (sys.argv[1:] or [name]):
                    default = partial(run, command, folder)
                    single = partial(default, **dict.fromkeys(THREAD_VARIABLES, "1"))
                    show(name, *best_times(default, single, repeats=2), at_most=1.5)
    finally:
        for each in others:
            each.kill()
