import json
import shlex
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from typer.testing import CliRunner

import ensofit
from ensofit import InputError
from ensofit.cli.commands import app
from ensofit.reporting.folder import publish

# One worker makes the shared report, and runs all the tests that use it.
pytestmark = pytest.mark.xdist_group("report")
HOSTILE = "=<script>alert(1)</script> $\\frac$ [bold]"


@pytest.fixture(scope="module")
def folder(tmp_path_factory, bundled):
    root = tmp_path_factory.mktemp("report")
    values = bundled.between(1960).values.copy()
    values[200:230] = np.nan
    pd.Series(
        values, pd.date_range("1960", periods=values.size, freq="MS"), name=HOSTILE
    ).rename_axis("date").to_csv(root / "in.csv")
    (root / "out").mkdir()
    (root / "out" / "notes.txt").write_text("mine")
    arguments = [
        "report",
        str(root / "in.csv"),
        "--out",
        str(root / "out"),
        "--end",
        "2019",
        "--figure-format",
        "svg",
        "--quick",
    ]
    outcome = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert outcome.exit_code == 0
    assert "\x1b" not in outcome.output
    return root / "out"


@pytest.fixture(scope="module")
def results(folder):
    return json.loads(
        (folder / "results.json").read_text(encoding="utf-8"), parse_constant=pytest.fail
    )


def test_the_page_in_a_browser(folder):
    browser_path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not browser_path:
        pytest.skip("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
        "--no-first-run",
    ]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path, args=quiet).new_page(
            viewport={"width": 390, "height": 800}
        )
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: complaints.append(str(message)))
        page.goto((folder / "index.html").as_uri())
        images = page.evaluate("[...document.images].map(i => [i.naturalWidth, i.alt])")
        assert [url for url in requests if not url.startswith("data:")] == [
            (folder / "index.html").as_uri()
        ]
        assert complaints == []
        assert len(images) == len(list((folder / "figures").glob("*.svg"))) >= 12
        assert all(width > 500 and len(alt) > 15 for width, alt in images)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert HOSTILE in page.inner_text("h1")
        assert page.locator("script").count() == 0
        assert page.locator("section").count() == 6


def test_results_rebuild_the_fit_and_record_how_to_repeat_it(folder, results):
    assert (results["format_version"], results["failures"]) == (1, {})
    assert "section-failed" not in (folder / "index.html").read_text(encoding="utf-8")
    assert 4 <= len(results["findings"]) <= 5
    assert "quick" in {notice["code"] for notice in results["notices"]}
    restored = ensofit.load_fit(folder)
    assert restored.rounded("period")[0] in results["findings"][0]
    assert (
        ensofit.load_fit(folder, "recharge").model.estimates()
        == results["comparison"]["models"]["recharge"]["estimates"]
    )

    words = shlex.split(results["reproduce"]["command"])
    assert words[3:] == ["--end", "2019", "--quick", "--figure-format", "svg", "--seed", "0"]
    again = ensofit.fit(ensofit.load(words[2], end=2019))
    assert (again.estimates, again.intervals) == (restored.estimates, restored.intervals)


def test_check_and_simulate_take_the_saved_fit(folder, results):
    run = CliRunner().invoke
    checked = json.loads(
        run(app, ["check", str(folder / "results.json"), "--paths", "199", "--json"]).stdout
    )
    assert checked["statistics"] == results["check"]["statistics"]
    simulated = json.loads(
        run(
            app, ["simulate", str(folder), "--model", "delayed", "--duration", "1", "--json"]
        ).stdout
    )
    assert simulated["parameters"] == results["comparison"]["fits"]["delayed"]["parameters"]
    assert run(app, ["check", str(folder), "--start", "1990"]).exit_code == 2


def test_names_stay_text_in_tables_and_other_files_are_untouched(folder):
    assert list(pd.read_csv(folder / "tables" / "series.csv")) == ["time", "'" + HOSTILE, "anomaly"]
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_failing_section_says_why_and_the_others_appear(tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise RuntimeError("out of cheese")

    monkeypatch.setattr("ensofit.reporting.analysis.compare", fail)
    noise = ensofit.load(np.random.default_rng(0).normal(size=600), step=1 / 12)
    page = ensofit.report(noise, tmp_path, quick=True).read_text(encoding="utf-8")
    assert "The comparison failed. RuntimeError: out of cheese" in page
    assert "finds no oscillation" in page
    assert "gives a period" not in page
    assert "published values" not in page


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("[!.]*.*")
    }


@pytest.mark.parametrize("survives", range(4))
def test_an_interrupted_swap_leaves_the_previous_report_whole(tmp_path, monkeypatch, survives):
    old = {"index.html": b"old", "results.json": b"old", "figures/a.png": b"old"}
    publish(tmp_path, old)
    replace, calls = Path.replace, iter(range(100))

    def interrupt(self, target):
        if next(calls) == survives:
            raise KeyboardInterrupt
        return replace(self, target)

    new = {"index.html": b"new", "results.json": b"new", "figures/a.svg": b"new"}
    monkeypatch.setattr(Path, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        publish(tmp_path, new)
    assert contents(tmp_path) == old
    publish(tmp_path, new)
    assert contents(tmp_path) == new


def test_a_strangers_page_is_not_replaced(tmp_path):
    (tmp_path / "index.html").write_text("my home page")
    with pytest.raises(InputError, match="did not write it"):
        ensofit.report(out=tmp_path)
    assert contents(tmp_path) == {"index.html": b"my home page"}


def test_everything_plots_alone_and_on_given_axes_without_changing_settings(bundled):
    series, settings = bundled.between(1980), dict(matplotlib.rcParams)
    fit, cycle = ensofit.fit(series), ensofit.cycles.find_cycle(*ensofit.cycles.van_der_pol())
    comparison = ensofit.compare(series, ["red-noise", "recharge"], held_out=False)
    everything = [
        series,
        fit,
        fit.model,
        cycle,
        cycle.modes(0.2),
        cycle.simulate(0.1, 20),
        comparison,
        comparison.regime,
        ensofit.check(fit, paths=120),
        ensofit.profile(fit),
        ensofit.simulate(fit, 10),
        ensofit.fit_many(bundled, sliding=60),
    ]
    for result in everything:
        ensofit.plot(result).canvas.draw()
        figure, ax = pyplot.subplots()
        assert ensofit.plot(result, ax) is figure
        assert ax.has_data() or ax.texts
        pyplot.close("all")
    assert dict(matplotlib.rcParams) == settings
    with pytest.raises(InputError, match="Cannot plot"):
        ensofit.plot("nino34")
