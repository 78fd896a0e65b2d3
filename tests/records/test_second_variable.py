"""A second variable, and the ways to name a source, in every analysis."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import ensofit
from ensofit import InputError
from ensofit.cli.commands import app
from ensofit.loaders.members import read_members

MODEL = "seasonal-recharge"
TRUTH = ensofit.SeasonalRecharge(-1.5, 1.7, 10, 1.9, 1.9, 0.4, 0, 0, 0.73, 1.16)
BOTH = {"column": "sst", "second_column": "heat"}
RUNS = ["a", "b", "c"]


@pytest.fixture(scope="module")
def dataset():
    """Three runs of 60 years."""
    states = ensofit.simulate(TRUTH, 60, paths=3, window=1, coordinates="xy", start=1950)
    states += np.random.default_rng(0).normal(0, 0.1, states.shape)
    time = pd.date_range("1950-01-01", periods=720, freq="MS")
    variables = {n: (("run", "time"), states[..., at]) for at, n in enumerate(("sst", "heat"))}
    return xr.Dataset(variables, {"run": RUNS, "time": time})


@pytest.fixture(scope="module")
def file(dataset, tmp_path_factory):
    dataset.to_netcdf(path := tmp_path_factory.mktemp("runs") / "runs.nc")
    return path


def seconds(*arguments):
    return np.array([second.values for _, second in read_members(*arguments).rows])


def test_each_way_to_name_the_second_variable_gives_each_member_its_own(dataset, file):
    heat = dataset["heat"].to_numpy()
    for source, reading, second, column in (
        (file, {"column": "sst"}, None, "heat"),
        (dataset, {"column": "sst"}, None, "heat"),
        (f"{file}:sst", {}, None, "heat"),
        (f"{file}:sst", {}, f"{file}:heat", None),
        (dataset["sst"], {}, dataset["heat"].isel(run=[2, 0, 1]), None),
    ):
        np.testing.assert_array_equal(seconds(source, True, reading, second, column), heat)
        one = reading | {"select": "run=b"}
        np.testing.assert_array_equal(seconds(source, False, one, second, column), heat[1:2])


def test_members_under_other_names_are_paired_in_order_and_that_is_said(dataset):
    renamed = dataset["heat"].assign_coords(run=["x", "y", "z"])
    members = read_members(dataset["sst"], True, {}, renamed)
    assert "a with x" in members.notices[-1].message
    with pytest.raises(InputError, match="no series for c"):
        read_members(dataset["sst"], True, {}, dataset["heat"].sel(run=["a", "b"]))
    with pytest.raises(InputError, match="one for each"):
        read_members(dataset["sst"], True, {}, dataset["heat"].sel(run="a"))


def test_a_selection_applies_to_another_source_as_far_as_that_has_it(dataset, tmp_path):
    heat = dataset["heat"].sel(run="c", drop=True)
    heat.to_series().to_csv(table := tmp_path / "heat.csv")
    grid = dataset["sst"].expand_dims(lat=[-2.0, 2.0], lon=[200.0, 220.0])
    reading = {"select": "run=c", "region": "nino34"}
    for second in (table, heat, dataset["heat"], ensofit.load(heat)):
        np.testing.assert_allclose(seconds(grid, False, reading, second)[0], heat)
    with pytest.raises(InputError, match="'c'"):
        read_members(grid, False, reading, dataset["heat"].assign_coords(run=["x", "y", "z"]))


def test_a_colon_that_names_no_column_is_left_alone(tmp_path):
    (path := tmp_path / "at 12:00.csv").write_text("year,a\n2000,1\n2001,3\n2002,2\n")
    assert ensofit.load(path).count == ensofit.load(f"{path}:a").count == 3
    assert ensofit.load(str(tmp_path / "at 12:0*.csv")).count == 3
    with pytest.raises(InputError, match="names its column already"):
        ensofit.load(f"{path}:a", column="a")


def test_a_second_column_needs_a_source_that_has_one(bundled):
    with pytest.raises(InputError, match="Name its source"):
        ensofit.fit(bundled, MODEL, second_column="heat")


def test_a_pool_with_both_variables_is_fitted_saved_and_checked(dataset):
    trend = xr.DataArray(np.linspace(0, 8, 720), dims="time")
    result = ensofit.fit(dataset + trend, MODEL, pool=True, **BOTH)
    alone = ensofit.fit(dataset + trend, MODEL, pool=True, column="sst")
    assert all(each.second.preprocessing.shared_bands for each in result.members)
    for name in ("growth_rate", "heat_damping", "coupling"):
        (low, high), true = result.intervals[name], TRUTH.parameters()[name]
        assert abs(result.estimates[name] - true) < 0.75 * (high - low)  # three standard errors
    assert np.ptp(result.intervals["growth_rate"]) < np.ptp(alone.intervals["growth_rate"])

    restored = ensofit.load_fit(pickle.loads(pickle.dumps(result)).to_dict())
    assert restored.to_dict() == result.to_dict()
    for own, saved in zip(result.members, restored.members, strict=True):
        np.testing.assert_allclose(saved.second.anomalies.values, own.second.anomalies.values)
    assert ensofit.check(restored, paths=199).envelopes["lagged_correlation"].passed


def test_batch_fit_and_regime_give_one_interval_for_the_focal_exponent(file):
    table = ensofit.fit_many(file, MODEL, regime=True, workers=1, **BOTH).set_index("series")
    row, options = table.loc["b"], BOTH | {"select": "run=b"}
    interval = ensofit.fit(file, MODEL, seed=int(row["seed"]), **options).intervals[
        "focal_exponent"
    ]
    growth = ensofit.regime(file, int(row["seed"]), **options).growth
    assert (row["focal_exponent_low"], row["focal_exponent_high"]) == interval == growth.interval
    assert (row["growth_exponent_low"], row["growth_exponent_high"]) == interval
    assert row["growth_verdict"] == growth.verdict


def test_sliding_windows_each_take_their_part_of_the_second_variable(file):
    options = BOTH | {"select": "run=a"}
    table = ensofit.fit_many(file, MODEL, sliding=30, workers=1, **options)
    later = ensofit.fit(file, MODEL, start=1980, intervals=False, **options)
    assert table["cost"][1] == pytest.approx(later.cost)


def test_compare_ranks_the_equations_on_both_variables(file):
    comparison = ensofit.compare(file, regime=False, select="run=a", **BOTH)
    table = comparison.to_frame()
    assert comparison.best == table["held_out"].idxmax() == MODEL
    assert {*table.index} == {MODEL, "hopf-exact", "hopf-shear"}
    assert comparison.fits[MODEL].second.series.name == "heat a"


def test_change_and_the_report_take_both_variables_of_a_pool(file, tmp_path):
    command = ["report", f"{file}:sst", "--pool", "--second-column", "heat", "--quick"]
    assert CliRunner().invoke(app, [*command, "--out", str(tmp_path)]).exit_code == 0
    results = pd.read_json(tmp_path / "results.json", typ="series")
    assert results["failures"] == {}
    moved = ensofit.change(file, MODEL, pool=True, **BOTH)
    assert all(each.second for each in moved.fit.members)
    assert results["change"]["p_value"] == pytest.approx(moved.p_value)
    assert not moved.has_changed
    assert "--second-column heat" in results["reproduce"]["command"]


def test_forecasts_take_the_arguments_of_load(dataset, file):
    options = {"column": "sst", "select": "run=b", "end": 2000}
    chosen = ensofit.forecast(file, 3, predictors=f"{file}:heat", **options)
    loaded = [ensofit.load(dataset, **options | {"column": name}) for name in ("sst", "heat")]
    np.testing.assert_array_equal(chosen.paths, ensofit.forecast(loaded[0], 3, loaded[1]).paths)
    assert ensofit.hindcast(file, 3, model="red-noise", first=1999, **options).index.size == 24
