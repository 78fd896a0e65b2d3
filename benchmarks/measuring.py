"""What the benchmarks share. Every figure is a ratio of two things measured in the same run."""

import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor

# Before NumPy loads in any worker: the matrices are small, and spare threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import ensofit

ENSO = {"variance": 0.6, "period": 4.0, "coherence_time": 1.4}


def hopf_sde(xi, **changes):
    """The Hopf SDE at ξ, with El Niño's variance, period and coherence unless changed."""
    return ensofit.HopfExact.from_search(ENSO | changes | {"bifurcation": xi})


def best_times(*actions, repeats=7):
    """The least time of each action. They take turns, so that a slow spell hits them all."""
    times = [[] for _ in actions]
    for _ in range(repeats + 1):
        for action, own in zip(actions, times, strict=True):
            start = time.perf_counter()
            action()
            own.append(time.perf_counter() - start)
    return [min(own[1:]) for own in times]


def python(*arguments):
    """An action that runs a fresh interpreter."""
    command = [sys.executable, *map(str, arguments)]
    return lambda: subprocess.run(command, check=True, capture_output=True, text=True).stdout


def peak_megabytes(code, setup="pass"):
    """A fresh interpreter's peak resident memory after `setup`, and after `code`. Linux only."""
    peak = "print([l for l in open('/proc/self/status') if 'VmHWM' in l][0].split()[1])"
    printed = python("-c", f"{setup}\n{peak}\n{code}\n{peak}")().split()
    return int(printed[0]) / 1024, int(printed[-1]) / 1024


def show(what, ours, theirs, at_most=None, at_least=None, unit="s"):
    ratio = ours / theirs
    target = ""
    if at_most or at_least:
        met = ratio <= at_most if at_most else ratio >= at_least
        target = (
            f", target {'≤' if at_most else '≥'} {at_most or at_least}: "
            f"{'met' if met else 'MISSED'}"
        )
    print(f"{what}: {ours:.4g} / {theirs:.4g} {unit} = {ratio:.3g}{target}", flush=True)


def print_table(**parts):
    """The part that the command line names: its header, its rows, and two functions.

    The first takes a row and a seed, and the second makes cells of a row and its outcomes.
    """
    header, rows, outcome, cells = parts[sys.argv[1]]
    records = int(sys.argv[2]) if len(sys.argv) > 2 else 200
    print(f"| {header} |\n" + "|---" * (header.count("|") + 1) + "|")
    with ProcessPoolExecutor() as pool:
        for at in map(int, sys.argv[3:] or range(len(rows))):
            seeds = range(1000 * at, 1000 * at + records)
            outcomes = list(pool.map(outcome, [rows[at]] * records, seeds))
            print(f"| {' | '.join(map(str, cells(rows[at], outcomes)))} |", flush=True)
