"""Full disks, narrow encodings, and other things that are no fault of the data."""

import errno
import os
import pickle
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import ensofit
from ensofit.batch.executors import run_tasks
from ensofit.cli.output import IN_WORDS
from ensofit.quiet import quietly
from ensofit.reporting.folder import publish

TABLE = "year,δ18O ∞\n" + "".join(f"{1900 + n},{np.sin(n) + n % 3:.2f}\n" for n in range(60))


def command(*arguments, stdout=subprocess.PIPE, **environment):
    line = [sys.executable, "-m", "ensofit", *map(str, arguments)]
    return subprocess.run(line, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | environment)


def test_data_is_utf8_and_text_falls_back_on_words(write):
    narrow = {"PYTHONIOENCODING": "cp1252"}
    assert "δ18O ∞" in command("batch", write(TABLE), **narrow).stdout.decode()
    assert "δ18O to ∞ °C".encode("cp1252", IN_WORDS) == b"delta18O to infinity \xb0C"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk_on_standard_output_fails_with_a_message(unbuffered):
    with Path("/dev/full").open("wb") as full:
        outcome = command("inspect", stdout=full, PYTHONUNBUFFERED=unbuffered)
    assert outcome.returncode == 1
    assert outcome.stderr.startswith(b"Error: No space") and outcome.stderr.count(b"\n") == 1


def failing(error):
    def fail(*arguments, **options):
        raise error

    return fail


def test_a_full_disk_under_netcdf_or_numba_gets_a_message(run, write, monkeypatch):
    monkeypatch.setattr(xr.Dataset, "to_netcdf", failing(RuntimeError("NetCDF: HDF error")))
    assert "full disk" in run("batch", write(TABLE), "--out", "fits.nc").stderr
    monkeypatch.setattr(ensofit, "regime", failing(OSError(errno.ENOSPC, "No space left")))
    outcome = run("regime")
    assert outcome.exit_code == 1 and "NUMBA_CACHE_DIR" in outcome.stderr


def test_a_closed_folder_is_refused_before_the_work(run, monkeypatch):
    denied = failing(PermissionError(errno.EACCES, "Permission denied"))
    monkeypatch.setattr("ensofit.reporting.report.analyse", failing(AssertionError()))
    monkeypatch.setattr("tempfile.TemporaryFile", denied)
    assert "Cannot write" in run("report", "--out", "closed/page").stderr
    monkeypatch.setattr(Path, "stat", denied)
    outcome = run("inspect", "closed/a.csv")
    monkeypatch.undo()
    assert outcome.exit_code == 2 and "Permission denied" in outcome.stderr


def test_racing_reports_do_not_mix(tmp_path):
    def one(number):
        publish(tmp_path / "out", {f"tables/{n}.csv": b"%d" % number for n in range(30)})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(one, range(8)))
    assert len({path.read_bytes() for path in (tmp_path / "out" / "tables").iterdir()}) == 1


def test_a_dying_worker_gets_a_message():
    from distributed import KilledWorker

    with ThreadPoolExecutor(1) as pool:
        dying = failing(KilledWorker("task", SimpleNamespace(address="worker"), 3))
        executor = SimpleNamespace(submit=lambda *arguments: pool.submit(dying))
        client = SimpleNamespace(get_executor=lambda pure: executor, nthreads=lambda: {0: 1})
        with pytest.raises(ensofit.EnsofitError, match="worker process died"):
            list(run_tasks([None], None, 1, 1, client, ExitStack()))


def test_ignoring_warnings_in_one_thread_leaves_the_others_alone():
    entered, finished = threading.Event(), threading.Event()

    def quiet_work():
        with quietly():
            entered.set()
            finished.wait(10)
            warnings.warn("ignored", stacklevel=1)

    with warnings.catch_warnings(action="error"), ThreadPoolExecutor(1) as pool:
        before = list(warnings.filters)
        with quietly():
            work = pool.submit(quiet_work)
            entered.wait(10)
        with pytest.raises(UserWarning):
            warnings.warn("heard", stacklevel=1)
        finished.set()
        work.result()
        assert warnings.filters == before


@pytest.mark.parametrize("scale", [1e-7, 1])
def test_an_lmfit_model_pickles_and_fits_at_any_scale(scale):
    curve, lags = (
        pickle.loads(pickle.dumps(ensofit.AutocovarianceModel("quasi-cycle"))),
        np.arange(40),
    )
    start = curve.make_params(variance=3 * scale**2, period=9, coherence_time=5)
    found = curve.fit(ensofit.QuasiCycle(scale**2, 10, 7).acv(lags), start, x=lags).best_values
    assert found["variance"] / scale**2 == pytest.approx(1, rel=1e-5)


@pytest.mark.threaded
def test_comparing_in_threads_leaves_the_warning_filters_as_they_were(bundled):
    def compare(_):
        ensofit.compare(bundled.between(2012), ["red-noise", "arma"], regime=False, held_out=False)

    compare(0)  # Imports add filters of their own.
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(compare, range(2)))
    assert warnings.filters == before
