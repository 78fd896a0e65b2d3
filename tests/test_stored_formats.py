"""Files as each release wrote them, by format version and release. They are never made again."""

import gzip
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import ensofit

FOLDERS = sorted(Path(__file__).with_name("stored").iterdir())
# From 0.3.0 on, a folder also has each pickled result's `to_dict`, as its release gave it.
WITH_VALUES = [folder for folder in FOLDERS if (folder / "values.json.gz").exists()]


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def folder(request):
    return request.param


def unpickled(folder):
    return pickle.loads(gzip.decompress((folder / "results.pickle.gz").read_bytes()))


def assert_holds(found, stored, where):
    """A later release may add fields, and must keep all that there were."""
    if isinstance(stored, dict):
        for name, value in stored.items():
            assert name in found, f"{where}.{name}"
            assert_holds(found[name], value, f"{where}.{name}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), where
        for at, value in enumerate(stored):
            assert_holds(found[at], value, f"{where}[{at}]")
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=1e-9, abs=1e-12), where
    else:
        assert found == stored, where


def test_saved_fit(folder):
    stored = json.loads((folder / "fit.json").read_text())
    restored = ensofit.load_fit(folder / "fit.json")
    assert {name: restored.to_dict()[name] for name in stored} == stored
    assert ensofit.check(restored, paths=120).reproduces_curve


def test_report(folder):
    stored = json.loads((folder / "results.json").read_text())
    for fit in (*stored["fits"].values(), *stored["comparison"]["fits"].values()):
        restored = ensofit.load_fit(folder, fit["model"], fit["method"])
        assert restored.model.parameters() == fit["parameters"]
        assert restored.series.values.tolist() == stored["series"]["values"]


def test_batch_resumes(folder, tmp_path):
    shutil.copy(folder / "batch.csv.journal", tmp_path)
    table = ensofit.fit_many(sliding=75, out=tmp_path / "batch.csv")
    assert "Kept 2 of 2" in table.attrs["notices"][0].message
    assert table["period"].tolist() == pytest.approx(pd.read_csv(folder / "batch.csv")["period"])
    assert ensofit.plot(pd.read_csv(folder / "batch.csv")).axes[0].has_data()


def test_download_cache(folder, monkeypatch):
    monkeypatch.setenv("ENSOFIT_CACHE_DIR", str(folder))
    series = ensofit.load("soi")
    assert (series.count, series.source.retrieved[:10]) == (12, "2026-01-01")


def test_pickled_results(folder):
    results = unpickled(folder)
    for result in results.values():
        assert result.summary().title in repr(result)
        assert result.to_dict()["format_version"] == 1
        assert len(result.to_frame())
        assert ensofit.plot(result).axes
        pyplot.close("all")
    fit = results["fit"]
    assert fit.acv_band().shape == (2, fit.fitted_acv().size)
    assert ensofit.profile(fit, "period", [3, 4]).cost == pytest.approx(results["profile"].cost)
    assert ensofit.check(results["exact"], paths=120).reproduces_curve


@pytest.mark.parametrize("folder", WITH_VALUES, ids=lambda folder: folder.name)
def test_pickled_and_saved_results_keep_their_values(folder):
    values = json.loads(gzip.decompress((folder / "values.json.gz").read_bytes()))
    for name, result in unpickled(folder).items():
        assert_holds(result.to_dict(), values[name], name)
        if isinstance(result, ensofit.FitResult):
            restored = ensofit.load_fit(values[name])
            assert_holds(restored.to_dict(), values[name], name)
            # A saved fit holds the record as it was given, and how to prepare it again.
            for own, pickled in zip(
                restored.prepared.members, result.prepared.members, strict=True
            ):
                np.testing.assert_allclose(
                    own.anomalies.values, pickled.anomalies.values, atol=1e-6
                )
