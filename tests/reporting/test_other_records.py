"""Reports of records that are unlike Niño 3.4."""

import json

import numpy as np

import ensofit


def test_a_failing_section_says_why_and_the_others_appear(tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise RuntimeError("out of cheese")

    monkeypatch.setattr("ensofit.reporting.analysis.rivals_of", fail)
    noise = ensofit.load(np.random.default_rng(0).normal(size=600), step=1 / 12)
    page = ensofit.report(noise, tmp_path, quick=True).read_text(encoding="utf-8")
    assert "The comparison failed. RuntimeError: out of cheese" in page
    assert "finds no oscillation" in page
    assert "oscillates with a period" not in page
    assert "published values" not in page
    assert "Left out. It needs the comparison of models" in page


def test_a_short_yearly_record_says_what_is_left_out(tmp_path):
    cycle = ensofit.QuasiCycle(variance=1, period=6, coherence_time=30)
    series = ensofit.load(ensofit.simulate(cycle, 35, step=1)[0], step=1, start=1900)
    page = ensofit.report(series, tmp_path, quick=True).read_text(encoding="utf-8")
    results = json.loads((tmp_path / "results.json").read_bytes())
    assert results["failures"] == {}
    assert set(results["left_out"]) == {"states", "change test", "steadiness test", "forecast"}
    assert results["steadiness"] is results["forecast"] is results["hindcast"] is None
    assert "Left out. There is too little to learn from" in page
    assert "El Niño" not in page.partition('id="reproduce"')[0]
    assert "The regime is undecided: the record is too short to test." in page
