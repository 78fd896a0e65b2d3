import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import ensofit
from ensofit.filtering.equation import WORTH_A_THREAD, Filter
from ensofit.models.process import Process
from ensofit.threads import meanwhile, one_blas_thread, single_threaded

pytestmark = pytest.mark.threaded


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_work_has_one_blas_thread_and_the_users_setting_comes_back(bundled):
    seen, other = [], ensofit.load(np.roll(bundled.values, 3), step=1 / 12, start=1871)
    with one_blas_thread():
        pass  # It loads every BLAS, so that the next line reaches them all.
    with threadpool_limits(2, "blas"):
        ensofit.hindcast(
            bundled, 3, other, first=2020, progress=lambda _: seen.append(blas_threads())
        )
        assert seen[0] == seen[-1] == {1}
        assert blas_threads() == {2}


# In a process of its own, since the first thread to limit BLAS may keep the control of it.
OVERLAPPING = """
import sys
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from ensofit.threads import one_blas_thread

def threads():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]

import scipy.linalg
before, calls = threads(), [(ThreadPoolExecutor(1), one_blas_thread()) for _ in range(2)]
for thread, call in calls:
    thread.submit(call.__enter__).result()
during = threads()
for thread, call in calls[:: int(sys.argv[1])]:
    thread.submit(call.__exit__, None, None, None).result()
print(max(before), max(during), threads() == before)
"""


@pytest.mark.parametrize("order", ["1", "-1"], ids=["the first leaves first", "it leaves last"])
def test_calls_that_overlap_on_two_threads_restore_the_setting(order):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", OVERLAPPING, order]
    before, during, is_restored = subprocess.check_output(command, env=environment).split()
    if int(before) == 1:
        pytest.skip("BLAS has only one thread here")
    assert (during, is_restored) == (b"1", b"True")


def test_an_interrupt_within_lmfit_leaves_numpys_errors_as_they_were(monkeypatch):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("lmfit.minimizer.scipy_leastsq", interrupted)
    with np.errstate(divide="raise"):
        before = np.geterr()
        with pytest.raises(KeyboardInterrupt):
            ensofit.fit(method="acv", intervals=False)
        assert np.geterr() == before


def test_a_pools_change_and_a_check_are_the_same_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr("ensofit.threads.usable_cores", lambda: 3)
    model = ensofit.HopfExact(-0.3, 0.1, 0.5, 8)
    members = ensofit.simulate(model, 150, step=1, paths=4) * np.linspace(1, 2, 150)

    def results():
        moved = ensofit.change(members, "hopf-exact", pool=True, step=1)
        return moved.to_dict(), ensofit.check(moved.fit, 0, paths=199).to_dict()

    with single_threaded():
        alone = results()
    assert results() == alone


@pytest.mark.threaded
def test_the_filter_of_a_long_record_is_the_same_on_any_number_of_threads():
    series = ensofit.load(np.random.default_rng(0).normal(size=WORTH_A_THREAD), step=1)
    core = {"variance": 1, "period": 20, "coherence_time": 10}
    processes = [
        Process(ensofit.HopfExact.from_search(core | {"bifurcation": xi}), 0.5)
        for xi in np.linspace(-2, 1, 11)
    ]
    filter = Filter(series, memory=10)
    with single_threaded():
        alone = filter.innovations(processes, filter.own)
    assert np.isfinite(alone).all()
    np.testing.assert_array_equal(filter.innovations(processes, filter.own), alone)


def test_numba_num_threads_leaves_no_work_to_a_second_thread(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    workers = []
    with meanwhile(lambda note: workers.append(threading.current_thread()), print):
        pass
    assert workers == [threading.current_thread()]


@pytest.mark.skipif(os.name != "posix", reason="It sends a signal")
def test_an_interrupt_ends_a_command_that_swallows_it_and_has_a_busy_thread():
    code = """
import contextlib, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would ignore it.
from ensofit.cli.interrupts import prompt_exit
with prompt_exit():
    threading.Thread(target=threading.Event().wait).start()
    with contextlib.suppress(KeyboardInterrupt):
        print(flush=True)
        threading.Event().wait()
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        try:
            assert process.wait(60) == 130
        finally:
            process.kill()
