"""The speed of fits, of the command line and of the report, each against its yardstick.

Usage: fitting.py [PART ...]. The part `long_records` reads the folder named by ENSOFIT_TEST_DATA.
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
from statsmodels.tsa.arima.model import ARIMA

import ensofit
from ensofit.models import galerkin
from ensofit.models.arma import arma_coefficients
from ensofit.preprocess import moments
from ensofit.survey import survey

BUNDLED = ensofit.load()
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
            show(f"global {method} fit over one lmfit descent, {name}", ours, plain, at_most=5)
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
        show("recharge by mle over ARIMA", *best_times(ours, arima.fit), at_most=0.333)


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


def long_records():
    folder = Path(os.environ["ENSOFIT_TEST_DATA"])

    def report(*arguments):
        with tempfile.TemporaryDirectory() as out:
            words = ["ensofit", "report", *map(str, arguments), "--out", out]
            setup = f"import sys, ensofit.cli; sys.argv = {words}"
            code = "try: ensofit.cli.main()\nexcept SystemExit as end: assert not end.code"
            start = time.perf_counter()
            peak = peak_megabytes(code, setup)[1]
            return time.perf_counter() - start, peak

    bundled = min(report()[0] for _ in range(2))
    daily = report(folder / "knmi_inino34_daily.dat")[0]
    show("a daily record's report over the bundled one's", daily, bundled, at_most=2.5)
    seconds, peak = report(folder / "periods/gisse2r_control.nc")
    show("that of 5,525 years", seconds, bundled, at_most=10)
    show("its peak memory", peak, 2000, at_most=1, unit="MB")


for part in (fits, recharge, scaling, commands, long_records):
    if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
        part()
