import json
import shlex
import subprocess
import sys

import numpy as np
import pytest

import ensofit

HOPF = ["--radius", 1, "--period", 4, "--relaxation", 2, "--sigma", 0.4]


def monthly(values):
    return "date,x\n" + "".join(
        f"{1950 + i // 12}-{i % 12 + 1:02d},{v}\n" for i, v in enumerate(values)
    )


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_peaks_surveys_several_files_as_a_pool(run, write):
    paths = ensofit.simulate(ensofit.QuasiCycle(1, 4, 8), 60, paths=2)
    files = [write(monthly(path), f"{at}.csv") for at, path in enumerate(paths)]
    assert "--pool" in run("peaks", *files).stderr
    pooled = strict(run("peaks", *files, "--pool", "--start", 1955, "--json").stdout)
    low, high = pooled["peaks"][0]["interval"]
    assert len(pooled["members"]) == 2 and low < 4 < high


@pytest.mark.parametrize("command", ["fit", "check", "report"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("date,x\n", "empty"),
        (monthly([1.5] * 100), "constant"),
        (monthly([1, 2, 3]), "too short"),
        (monthly([*range(50), "inf", 2]), "infinite value on line 52"),
        (monthly(["warm", "cold"] * 50), "not numeric"),
        (monthly([*range(50), "oops", 2]), "'oops' on line 52"),
        (None, "does not exist"),
    ],
    ids=["empty", "header", "constant", "short", "infinite", "words", "one word", "no file"],
)
def test_bad_input_exits_with_2_and_leaves_nothing(run, write, tmp_path, command, content, cause):
    source = "absent.csv" if content is None else write(content)
    before = set(tmp_path.rglob("*"))
    outcome = run(command, source)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert cause in outcome.stderr
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("arguments", [["--frobnicate"], ["--method", "best"], ["--fix", "period"]])
def test_bad_option_exits_with_2(run, arguments):
    outcome = run("fit", *arguments)
    assert outcome.exit_code == 2
    assert arguments[-1] in outcome.stderr


def test_json_is_alone_on_standard_output_and_equals_the_library(run):
    outcome = run(
        "fit", "--json", "--start", 1950, "--max-lag", 15, "--bounds", "period=2:", "--fix", "nsr=1"
    )
    expected = ensofit.fit(
        ensofit.load(start=1950), max_lag=15, bounds={"period": (2, None)}, fix={"nsr": 1}
    )
    assert strict(outcome.stdout) == expected.to_dict()
    assert "[outside-validity]" in outcome.stderr


def test_check_records_its_seed(run):
    found = strict(run("check", "--json", "--paths", 120, "--seed", 7).stdout)
    assert (found["passed"], found["seed"], found["format_version"]) == (False, 7, 1)


def test_simulated_csv_reads_back(run):
    assert run("simulate", *HOPF, "--paths", 2, "--seed", 3, "--out", "paths.csv").exit_code == 0
    series = ensofit.load("paths.csv", column="x2")
    expected = ensofit.simulate(ensofit.Hopf(1, 4, 2, 0.4), 137, paths=2, seed=3)[1]
    np.testing.assert_allclose(series.values, expected, rtol=1e-10)
    assert (series.step, series.window, series.time_unit) == (1 / 12, 0, "year")


def test_inspect_reads_standard_input(run):
    outcome = run("inspect", "-", stdin=monthly([0.5, -99.99, 0.1, 0.2, 0.7]))
    assert "1950-01 to 1950-05" in outcome.stdout
    assert "1 missing in 1 gap" in outcome.stdout
    assert "-99.99" in outcome.stderr


def test_help_imports_no_heavy_library():
    code = "import sys, ensofit.cli.commands; print({'numpy', 'lmfit'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_batch_prints_rows_and_draws_them_beside_observations(run, tmp_path):
    outcome = run(
        "batch", "--sliding", 50, "--json", "--figure", "fits.svg", "--observed", "nino34-ersst"
    )
    rows = strict(outcome.stdout)["rows"]
    assert [row["period"] for row in rows] == ensofit.fit_many(sliding=50)["period"].tolist()
    assert "nino34-ersst" in (tmp_path / "fits.svg").read_text(encoding="utf-8")


def test_regime_and_profile_commands(run):
    assert (
        strict(run("regime", "--start", 1980, "--json").stdout)
        == ensofit.regime(ensofit.load(start=1980)).to_dict()
    )
    assert "told from the best" in run("fit", "--start", 1980, "--profile", "coherence-time").stdout


def test_states_of_a_record_and_of_its_saved_fit(run, write, tmp_path):
    saved = run("fit", "--start", 1990, "--model", "hopf-exact", "--method", "filter", "--json")
    direct = strict(run("states", "--start", 1990, "--json").stdout)
    outcome = run(
        "states", write(saved.stdout, "fit.json"), "--out", "states.csv", "--figure", "s.png"
    )
    assert "2022-04" in outcome.stdout
    table = np.genfromtxt(tmp_path / "states.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["phase"], direct["phase"], atol=1e-6)
    assert (tmp_path / "s.png").stat().st_size


def test_forecasts_are_written_in_each_format(run, tmp_path):
    import xarray as xr

    options = ["--start", 1990, "--model", "recharge", "--leads", 4, "--paths", 16]
    printed = strict(
        run("forecast", *options, "--json", "--out", "f.nc", "--figure", "f.svg").stdout
    )
    assert xr.load_dataarray(tmp_path / "f.nc").mean("member")[0].values.tolist() == pytest.approx(
        printed["mean"]
    )
    assert "El Niño" in run("forecast", *options, "--out", "f.csv").stdout
    table = np.genfromtxt(tmp_path / "f.csv", delimiter=",", names=True, encoding="utf-8")
    assert table["mean"].tolist() == pytest.approx(printed["mean"])
    assert "climatology" in run("hindcast", *options, "--first", 2018, "--out", "h.json").stdout
    assert strict((tmp_path / "h.json").read_text())["starts"] == 52
    assert run("forecast", "--out", "f.txt").exit_code == 2


@pytest.mark.parametrize(
    "line",
    [
        "forecast in.csv",
        "states in.csv",
        "hindcast --predictors other.csv,in.csv:x",
        "batch in.csv",
        "forecast --predictors 'other.csv, in.csv'",
    ],
)
def test_an_output_never_replaces_an_input(run, tmp_path, line):
    (tmp_path / "in.csv").write_text("mine")
    outcome = run(*shlex.split(line), "--out", tmp_path / "in.csv")
    assert (outcome.exit_code, "would replace" in outcome.stderr) == (2, True)
    assert (tmp_path / "in.csv").read_text() == "mine"


def test_change_shows_both_tests_and_writes_its_table_and_figure(run, tmp_path):
    options = ["--model", "hopf-exact", "--start", 1950, "--vary", "sigma,focal-exponent"]
    shown = run("change", *options, "--out", "path.csv", "--figure", "path.png").stdout
    assert shown.index("Steadiness of") < shown.index("Change in") < shown.index("The cycle ")
    assert (tmp_path / "path.csv").read_text().startswith("time,period,period_low,period_high")
    assert (tmp_path / "path.png").stat().st_size
    assert strict(run("change", *options, "--json").stdout)["varied"] == ["sigma", "focal_exponent"]


def test_several_files_are_pooled_only_on_request(run, write):
    paths = ensofit.simulate(ensofit.QuasiCycle(1, 4, 2), 40, paths=3, seed=0)
    files = [write(monthly(each), f"{at}.csv") for at, each in enumerate(paths)]
    refused = run("fit", *files)
    assert refused.exit_code == 2 and "--pool" in refused.stderr
    options = ["--pool", "--model", "quasi-cycle", "--method", "whittle"]
    assert len(strict(run("fit", *files, *options, "--json").stdout)["members"]) == 3
    assert "3 members" in run("check", *files, *options, "--paths", 120).stdout
