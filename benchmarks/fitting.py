"""The speed of fits, of the command line and of the report, each against its yardstick.

Usage: fitting.py [PART ...]. `reports` and `long_record` read the folder in ENSOFIT_TEST_DATA.
"""

import os
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measuring import best_times, hopf_sde, peak_megabytes, python, show
from real_records import MAIN_ENSO, OTHER_CYCLES, OTHER_ENSO, Known
from statsmodels.tsa.arima.model import ARIMA

import ensofit
from ensofit.models import galerkin
from ensofit.models.arma import arma_coefficients
from ensofit.preprocess import moments
from ensofit.survey import survey

BUNDLED = ensofit.load()
WITHOUT_KNOWN_CYCLE = [Known("psl_dmi.had.long.csv"), Known("paleo_palmyra_fossil_cobb2003.txt")]
CLEAR = ensofit.load(ensofit.simulate(hopf_sde(2.5), 137, window=1)[0], step=1 / 12, window=1)


def plain_fit(series, start):
    """One lmfit descent on the autocovariance, which is worked out beforehand."""
    sample = moments.autocovariance(series.values - series.values.mean(), 240)
    model = ensofit.AutocovarianceModel()
    return lambda: model.fit(sample, x=np.arange(241) / 12, **start)


def global_fit(series, *arguments):
    def action():
        # Or a repeat would find the modes and the survey ready.
        galerkin._converged_modes.cache_clear()
        survey._survey.cache_clear()
        return ensofit.fit(series, *arguments, intervals=False)

    return action


def fits():
    published = {"radius": 0.64, "period": 4.2, "relaxation": 0.3, "sigma": 0.7}
    truth = {name: hopf_sde(2.5).estimates()[name] for name in published}
    for name, series, start in (("Niño 3.4", BUNDLED, published), ("a cycle", CLEAR, truth)):
        actions = (global_fit(series, "hopf", method) for method in ("acv", "joint"))
        plain, *times = best_times(plain_fit(series, start), *actions, repeats=25)
        for method, ours in zip(("acv", "joint"), times, strict=True):
            show(f"global {method} fit over one lmfit descent, {name}", ours, plain)
    for method in ("acv", "psd", "joint", "whittle", "mle"):
        times = best_times(*(global_fit(BUNDLED, name, method) for name in ("hopf-exact", "hopf")))
        show(f"hopf-exact over hopf, {method}", *times, at_most=5)


def recharge():
    values = BUNDLED.values - BUNDLED.values.mean()
    ours, arima = global_fit(BUNDLED, "recharge", "mle"), ARIMA(values, order=(2, 0, 2), trend="n")
    result = ours()
    acv = result.model.modes().sampled_acv(BUNDLED.step, 5, 1, result.noise_variance)
    start = np.concatenate([*arma_coefficients(result.model.modes(), acv, BUNDLED.step), [0.1]])
    with warnings.catch_warnings(action="ignore"):
        print(f"-log L of recharge: {result.cost:.3f}")
        print(
            f"of ARIMA(2,0,2): {-arima.fit().llf:.3f}; started there: {-arima.fit(start).llf:.3f}"
        )
        show("recharge by mle over ARIMA", *best_times(ours, arima.fit))


def scaling():
    def peak(series):
        survey._survey.cache_clear()
        tracemalloc.start()
        ensofit.fit(series)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found / 1e6

    long = ensofit.load(ensofit.simulate(hopf_sde(2.5), 1370, window=1)[0], step=1 / 12, window=1)

    def afresh(series):
        return lambda: (survey._survey.cache_clear(), ensofit.fit(series))

    times = best_times(afresh(long), afresh(CLEAR), repeats=3)
    show("a record ten times longer, time", *times, at_most=13)
    show("a record ten times longer, memory", peak(long), peak(CLEAR), at_most=13, unit="MB")


def first_report(command, out):
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        start = time.perf_counter()
        python(command, "report", "--out", out)()
        return time.perf_counter() - start


def commands():
    command = Path(sys.executable).with_name("ensofit")
    imports = "import lmfit, statsmodels.tsa.stattools"
    show(
        "--help over imports",
        *best_times(python(command, "--help"), python("-c", imports)),
        at_most=0.2,
    )
    times = best_times(python(command, "fit"), python("-c", f"{imports}, numba"), repeats=5)
    show("ensofit fit over imports", *times, at_most=2)
    with tempfile.TemporaryDirectory() as out:
        everything = python("-c", f"{imports}, numba, matplotlib.pyplot")
        times = best_times(python(command, "report", "--out", out), everything, repeats=5)
        show("ensofit report over imports", *times, at_most=8)
        show(
            "its first run, which compiles, over imports",
            first_report(command, out),
            times[1],
            at_most=25,
        )
        peak = peak_megabytes(f"import ensofit; ensofit.report(out={out!r})")[1]
        show("the report's peak memory", peak, 1000, at_most=1, unit="MB")


def report_cost(source=None, **reading):
    """The seconds and the peak megabytes of a report, in a fresh interpreter."""
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        code = f"ensofit.report({source and str(source)!r}, out={out!r}, **{reading!r})"
        peak = peak_megabytes(code, "import ensofit")[1]
        return time.perf_counter() - start, peak


def white_noise(count, seed):
    values = np.random.default_rng(seed).standard_normal(count)
    return ensofit.load(values, step=1 / 12, start=1950 if count < 2000 else 1)


def hindcasts():
    def cost(series):
        return best_times(lambda: ensofit.hindcast(series), repeats=1)[0]

    enso = cost(BUNDLED.part(len(BUNDLED) - 900, len(BUNDLED)))
    slowest = max(cost(white_noise(900, seed)) for seed in range(10))
    show("the slowest of ten hindcasts of white noise, over ENSO's", slowest, enso, at_most=2)


def reports():
    bundled = min(report_cost()[0] for _ in range(2))
    with tempfile.TemporaryDirectory() as folder:
        for count in (300, 900, 3000, 20_000):
            path = Path(folder) / "white.txt"
            np.savetxt(path, white_noise(count, 0).values)
            seconds = report_cost(path, step=1 / 12, start=1)[0]
            show(f"{count} months of white noise", seconds, bundled, at_most=2.5)
    for known in MAIN_ENSO + OTHER_ENSO + OTHER_CYCLES + WITHOUT_KNOWN_CYCLE:
        if len(known.load()) <= 20_000:
            show(known.name, report_cost(known.source(), **known.reading)[0], bundled, at_most=2.5)


def long_record():
    bundled = min(report_cost()[0] for _ in range(2))
    seconds, peak = report_cost(Known("periods/gisse2r_control.nc").source())
    show("the report of 5,525 years over the bundled one's", seconds, bundled, at_most=10)
    show("its peak memory", peak, 2000, at_most=1, unit="MB")


for part in (fits, recharge, scaling, commands, hindcasts, reports, long_record):
    if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
        part()
