import gc
import importlib
import os
from contextlib import nullcontext
from pathlib import Path

# Set before NumPy loads: the test workers would otherwise fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

import pytest
from hypothesis import HealthCheck, settings

import ensofit
from ensofit.threads import single_threaded

settings.register_profile(
    "ensofit",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("ensofit")


def pytest_collection_modifyitems(items):
    """While one worker compiles the kernels for all, the others have tests that need none."""
    items.sort(key=lambda item: item.path.parent.name not in ("loaders", "cycles", "preprocess"))


def pytest_collection_finish():
    """The libraries' million objects last, and each full collection would visit them."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def _no_provider_is_contacted(monkeypatch, tmp_path):
    monkeypatch.setenv("ENSOFIT_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("ENSOFIT_MIRROR", "unset://no-test-may-download")


@pytest.fixture(autouse=True)
def _one_thread_for_each_worker(request):
    """The workers fill the cores. `test_threads` shows that more threads give the same results."""
    with nullcontext() if request.node.get_closest_marker("threaded") else single_threaded():
        yield


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("ENSOFIT_TEST_DATA")
    if not folder:
        pytest.skip("ENSOFIT_TEST_DATA does not name a folder of providers' files")
    return Path(folder)


@pytest.fixture(scope="session")
def hadisst(real_data):
    return ensofit.load(real_data / "psl_nino34.long.anom.csv", start=1871, end=2007)


@pytest.fixture(scope="session")
def bundled():
    return ensofit.load()


@pytest.fixture
def codes():
    return lambda result: {notice.code for notice in result.notices}


@pytest.fixture
def one_candidate(monkeypatch):
    """For tests of what predictors can leak, where the model that stands in for them is beside the
    point. On white noise, the equations are stiff and slow to fit."""
    monkeypatch.setattr("ensofit.forecasting.selection.CANDIDATES", (ensofit.RedNoise,))


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def climpred(monkeypatch):
    """Without its download of CF's standard names, which gives attributes alone."""
    target = "cf_xarray.accessor.CFAccessor.add_canonical_attributes"
    monkeypatch.setattr(target, lambda self, **options: self._obj.assign_attrs(history=""))
    return importlib.import_module("climpred")
