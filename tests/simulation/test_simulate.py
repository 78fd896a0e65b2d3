import _thread
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ensofit
from ensofit import Hopf, HopfExact, HopfShear, InputError, simulate
from ensofit.analyses.validate import paper_model
from ensofit.simulation.hopf_kernels import Coefficients, sra1_step
from ensofit.threads import meanwhile

MODEL = paper_model(0.5)


def assert_acv(paths, lags, expected, bias=0.005):
    """Within four standard errors, and the bias that the default step is allowed."""
    size = paths.shape[1]
    products = np.array([np.mean(paths[:, : size - k] * paths[:, k:], axis=1) for k in lags])
    allowed = 4 * stats.sem(products, axis=1) + bias * expected[0]
    assert np.all(np.abs(products.mean(axis=1) - expected) < allowed)


def test_strong_order_is_three_halves():
    """Every step size follows the same Brownian path, through its increments and integrals."""
    rng, fine, sizes, errors = np.random.default_rng(0), 2**12, [2**5, 2**6, 2**7, 2**8], []

    def end_point(increments, integrals, steps):
        dt, group = 1 / steps, fine // steps
        pieces = increments.reshape(steps, group, 2)
        risen = np.cumsum(pieces, axis=1) - pieces
        w = pieces.sum(axis=1) / np.sqrt(dt)
        integral = (integrals.reshape(steps, group, 2) + risen / fine).sum(axis=1)
        z = np.sqrt(3) * (2 * integral / dt**1.5 - w)
        point, c = (1.0, 0.0), Coefficients(1.0, 1.0, 1.5, 1.0, 0.5, 0.0, dt)
        for row in np.hstack([w, z]).tolist():
            point = sra1_step(*point, c, *row)
        return np.array(point)

    for _ in range(40):
        w, z = rng.normal(size=(2, fine, 2))
        noise = w / np.sqrt(fine), (w + z / np.sqrt(3)) / 2 / fine**1.5
        reference = end_point(*noise, fine)
        errors.append([np.sum((end_point(*noise, steps) - reference) ** 2) for steps in sizes])
    order = -np.polyfit(np.log(sizes), np.log(np.sqrt(np.mean(errors, axis=0))), 1)[0]
    assert 1.35 < order < 1.8


@pytest.mark.parametrize(
    ("focus_period", "nsr", "expected"),
    [
        (1, 0.1, [0.5, 0, -0.479324, 0.463601, 0.434111]),
        (1, 0.5, [0.6438, 0, -0.222920, 0.078989, 0.009918]),
        (2, 0.1, [0.5, -0.008110, -0.469115, 0.439569, 0.385691]),
        (2, 0.5, [0.6438, -0.159299, -0.118374, -0.010153, -0.004662]),
        (1, 1.5, [1.397735, 0, -0.013230, 0.000127, 0]),
    ],
)
def test_autocovariance_matches_the_reference_table(focus_period, nsr, expected):
    model, lags = paper_model(nsr).exact(focus_period), np.array([0, 1, 2, 4, 8])
    np.testing.assert_allclose(model.acv(lags / 4), expected, atol=1e-6)
    assert_acv(simulate(model, 200, 0.25, paths=256), lags, expected, bias=0)


@pytest.mark.parametrize("shear", [0, 1.5])
@pytest.mark.parametrize("xi", [-5, -1, 0, 1, 5, 50])
def test_simulator_and_exact_modes_agree(xi, shear):
    values = {"variance": 2, "period": 4, "coherence_time": 3, "bifurcation": xi}
    model = HopfShear.from_search(values | {"shear_ratio": shear})
    lags = np.arange(12)
    assert_acv(simulate(model, 200, 0.5, paths=128), lags, model.acv(lags / 2))


@pytest.mark.parametrize("window", [1, 3])
def test_window_means(window):
    expected = MODEL.exact().modes().sampled_acv(0.2, 6, window)
    assert_acv(simulate(MODEL, 200, 0.2, paths=128, window=window), range(6), expected)


@pytest.mark.parametrize("window", [0, 1, 3])
@pytest.mark.parametrize(
    "model",
    [ensofit.RedNoise(2, 0.01), ensofit.Recharge(1, 3, 1, 0.8), ensofit.Delayed(0.3, 1.4, 0.6, 1)],
)
def test_linear_models_are_sampled_exactly(model, window):
    paths = simulate(model, 100, 0.25, paths=100, window=window)
    assert_acv(paths, range(8), model.modes().sampled_acv(0.25, 8, window), bias=0)
    np.testing.assert_array_equal(simulate(model, 100, 0.25, paths=2, window=window), paths[:2])


def test_leading_order_process_has_the_papers_autocovariance():
    paths = simulate(MODEL, 400, 0.125, paths=128, process="leading-order")
    assert_acv(paths, range(12), MODEL.acv(np.arange(12) / 8), bias=0)


@pytest.mark.parametrize(("process", "kurtosis"), [("full", 2.07), ("linear", 2.58)])
def test_kurtosis_at_strong_noise(process, kurtosis):
    paths = simulate(MODEL, 300, 0.25, paths=128, process=process)
    batches = stats.kurtosis(paths.reshape(16, -1), axis=1, fisher=False)
    assert batches.mean() == pytest.approx(kurtosis, abs=4 * stats.sem(batches) + 0.005)


@pytest.mark.parametrize("model", [MODEL.exact(), HopfExact(-3, 1, 1, 1), paper_model(100).exact()])
def test_paths_start_in_the_stationary_distribution(model):
    x, y = simulate(model, 1e-6, 1e-6, paths=4000, coordinates="xy")[:, 0].T
    xi = model.bifurcation
    power = (x**2 + y**2) * np.sqrt(model.saturation) / model.sigma
    assert stats.kstest(power, stats.truncnorm(-xi, np.inf, loc=xi).cdf).pvalue > 1e-3
    assert stats.kstest(np.arctan2(y, x), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3


@pytest.mark.parametrize("focus_period", [4, 0.001])
def test_a_stiff_cycle_is_split_and_still_right(focus_period):
    model = Hopf(radius=1, period=4, relaxation=1e4, sigma=1).exact(focus_period)
    assert_acv(simulate(model, 100, 0.5, paths=128), range(8), model.acv(np.arange(8) / 2))


def test_a_path_depends_only_on_the_seed_and_its_row():
    many = simulate(MODEL, 5, paths=100, seed=3, threads=2)
    np.testing.assert_array_equal(simulate(MODEL, 5, paths=33, seed=3, threads=1), many[:33])
    np.testing.assert_array_equal(simulate(MODEL, 2, paths=1, seed=3), many[:1, :24])
    assert np.unique(many[:, -1]).size == 100
    assert not np.any(simulate(MODEL, 5, paths=100, seed=4) == many)


def test_too_large_a_step_is_refused_with_one_that_works():
    with pytest.raises(InputError, match=r"Use dt = (\S+)") as caught:
        simulate(MODEL, 100, step=0.5, dt=0.25)
    suggested = float(str(caught.value).split("Use dt = ")[1].split()[0])
    assert np.isfinite(simulate(MODEL, 100, step=0.5, dt=suggested)).all()


def test_a_path_that_diverges_is_an_error(monkeypatch):
    monkeypatch.setattr("ensofit.simulation.plan.STABLE_STEP", 100)
    with pytest.raises(InputError, match="diverged"):
        simulate(MODEL, 100, step=0.5, dt=0.5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"duration": 1e12, "paths": 1000}, "memory"),
        ({"duration": 1e5, "dt": 1e-9}, "steps"),
        ({"duration": -1}, "duration"),
        ({"duration": 1, "paths": 0}, "paths"),
        ({"duration": 1, "seed": -1}, "seed"),
        ({"duration": 1, "process": "exact"}, "leading-order"),
    ],
)
def test_impossible_requests(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(MODEL, **options)


def test_memory_follows_the_samples_and_progress_reaches_the_end():
    simulate(MODEL, 1)
    shares = []
    tracemalloc.start()
    simulate(MODEL, 10, step=1, dt=1e-5, progress=shares.append)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    assert len(shares) > 2
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize("threads", [1, 2])
def test_interrupt_stops_a_long_run_at_once(threads):
    before, shares = threading.active_count(), []

    def press_ctrl_c(share):
        shares.append(share)
        _thread.interrupt_main()

    # A process started in the background ignores the signal.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            simulate(MODEL, 100, 1, 64, dt=1e-6, threads=threads, progress=press_ctrl_c)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert shares[-1] < 0.5
    assert threading.active_count() == before


@pytest.mark.skipif(os.name == "nt", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_works_in_a_worker_forked_after_threads_have_run():
    expected = simulate(MODEL, 5, paths=64, threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply(simulate, (MODEL, 5, 1 / 12, 64)), expected)


def test_works_where_no_cache_can_be_written(tmp_path):
    """Files stand where the cache folders would go, which stops root as well."""
    package = tmp_path / "ensofit"
    shutil.copytree(
        Path(ensofit.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    blocker = package / "simulation" / "__pycache__"
    blocker.touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocker))
    code = "import ensofit as e; print(e.__file__, e.simulate(e.Hopf(1, 1, 6, 1), 1)[0, -1])"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | blocked, text=True
    )
    path, value = printed.rsplit(maxsplit=1)
    assert Path(path).parent == package
    assert float(value) == simulate(Hopf(1, 1, 6, 1), 1)[0, -1]


def test_a_cached_kernel_is_compiled_again_when_what_it_calls_has_changed(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from ensofit.dynamics.jit import kernel\nfrom inner import step\n"
        "@kernel\ndef run():\n    return step()\n"
    )

    def run_with(value):
        (tmp_path / "inner.py").write_text(
            "from ensofit.dynamics.jit import inlined\n"
            f"SIZE = {value}\n@inlined\ndef step():\n    return SIZE\n"
        )
        code = "from outer import run; print(run(), sum(run.stats.cache_hits.values()))"
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [run_with(value) for value in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_the_kernels_have_the_same_cache_in_every_process():
    modules = ("dynamics.kernels", "filtering.kernels", "filtering.running_mean")
    modules += ("simulation.general", "simulation.hopf_kernels")
    code = (
        "import importlib, sys\nfor name in sys.argv[1:]:\n"
        "    for each in vars(importlib.import_module('ensofit.' + name)).values():\n"
        "        print(each.py_func.__qualname__) if hasattr(each, 'py_func') else None"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code, *modules], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second != b""


@pytest.mark.threaded
def test_work_on_the_side_is_awaited_and_stops_with_an_interrupt():
    done, deadline = [], time.monotonic() + 20

    def endless(note):
        while time.monotonic() < deadline:
            note(0.5)
        done.append("ran on")

    with meanwhile(lambda note: (time.sleep(0.2), done.append("whole")), lambda share: None):
        pass
    with pytest.raises(KeyboardInterrupt), meanwhile(endless, lambda share: None):
        raise KeyboardInterrupt
    assert done == ["whole"]
