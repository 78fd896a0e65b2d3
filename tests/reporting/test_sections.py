"""Where two true statements of a page seem to conflict, it says why they do not."""

from dataclasses import replace

import numpy as np
import pytest

import ensofit
from ensofit.loaders.members import read_members
from ensofit.records.preparation import Preparation
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.findings import findings
from ensofit.reporting.glance import key_figures
from ensofit.reporting.sections import changes, cycle, models
from ensofit.reporting.subject import Subject


def analysis_of(series, **results):
    given = read_members(series, False, {})
    return Analysis(Subject.of(given, Preparation(), None, True), **results)


def prose(section):
    return " ".join(part for part in section.parts if isinstance(part, str))


@pytest.mark.parametrize(("model", "is_said"), [("recharge", True), ("red-noise", False)])
def test_an_oscillator_that_does_not_oscillate_is_called_overdamped(model, is_said):
    fast, slow = (ensofit.simulate(ensofit.RedNoise(1, n), 600, step=1, seed=n)[0] for n in (2, 40))
    series = ensofit.load(fast + slow, step=1)
    comparison = ensofit.compare(series, [model], held_out=False, regime=False)
    checked = ensofit.check(comparison.fits[model], paths=120)
    analysis = analysis_of(series, comparison=comparison, best_check=checked)
    assert ("too damped to oscillate" in " ".join(findings(analysis))) == is_said
    assert ("too damped to oscillate" in prose(models.best_section(analysis))) == is_said
    assert ("overdamped" in key_figures(analysis)[-1].detail) == is_said


def test_a_growth_rate_that_rises_is_not_called_undetermined():
    halves = [ensofit.QuasiCycle(time / 3, 8, time) for time in (3, 20)]
    values = [ensofit.simulate(each, 400, step=1, seed=at)[0] for at, each in enumerate(halves)]
    series = ensofit.load(np.concatenate(values), step=1)
    analysis = analysis_of(series, change=ensofit.change(series, "hopf-exact"))
    assert "growth rate rise" in findings(analysis)[0]
    assert key_figures(analysis)[2] == ("Growth rate", "Changing", "it rises with time")

    assert "the standard deviation rises" in prose(changes.changes_section(analysis))
    on_a_slope = ensofit.load(series.values + np.arange(800) / 50, step=1)
    analysis.fits["joint"] = ensofit.fit(on_a_slope, intervals=False)
    analysis.comparison = ensofit.compare(series, ["red-noise"], held_out=False, regime=False)
    assert "the whole record, and not" in prose(models.rivals_section(analysis))


def test_a_portrait_says_when_its_cycle_may_not_exist():
    series = ensofit.load(ensofit.simulate(ensofit.QuasiCycle(1, 8, 5), 100, step=1)[0], step=1)
    found = ensofit.states(ensofit.fit(series, "hopf-exact", "filter", intervals=False))

    def is_said(interval):
        fit = replace(found.fit, intervals={"focal_exponent": interval})
        analysis = analysis_of(series, states=replace(found, fit=fit))
        return "either sign" in prose(cycle.portrait_section(analysis))

    assert [*map(is_said, [(-2, -1), (-1, 1), (1, 2)])] == [False, True, False]
