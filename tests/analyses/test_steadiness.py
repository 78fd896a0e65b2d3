import json
import pickle

import numpy as np
import pytest
from scipy.stats import binom

import ensofit
from ensofit.analyses.change.steadiness import Band

TRUTH = ensofit.QuasiCycle(0.6, 4, 1.4)
LATER = np.arange(1644) >= 822


def monthly(values):
    return ensofit.load(values, step=1 / 12, start=1871, window=1)


def judged(values, seed=0):
    result = ensofit.fit(monthly(values), "quasi-cycle", "whittle", intervals=False)
    return ensofit.steadiness(result, seed + 100, paths=99)


def test_steady_records_pass_and_doubled_ones_fail():
    records = ensofit.simulate(TRUTH, 137, paths=30, window=1)
    records[:, 300:400] = np.nan
    steady = [judged(each, seed).is_steady for seed, each in enumerate(records)]
    assert steady.count(False) <= binom.ppf(0.999, 30, 0.05)
    doubled = [judged(each * (1 + LATER)).is_steady for each in records[:10]]
    assert doubled.count(False) >= binom.ppf(0.001, 10, 0.9)


def test_the_statistics_are_the_ratios_of_two_sines():
    phase = 2 * np.pi * np.cumsum(np.where(LATER, 1 / 3.5, 1 / 4.5)) / 12
    values = np.where(LATER, 3, 1) * np.sin(phase)
    found = Band(monthly(values), 4).statistics(values[None])
    for name, ratio in (("amplitude", 3), ("period", 3.5 / 4.5)):
        running = np.interp([1905, 1975], found[name].at, found[name].values[0])
        assert running[1] / running[0] == pytest.approx(ratio, rel=0.01)
    # The wavelet blurs the step over a few years, which the weaker half feels.
    shift = found["amplitude_shift"]
    assert np.interp(1939.5, shift.at, shift.values[0]) == pytest.approx(3, rel=0.07)


def test_a_change_is_named_with_its_time_and_drawn():
    slow, fast = (
        ensofit.simulate(ensofit.QuasiCycle(1, period, 6), 137, window=1)[0] for period in (5, 3)
    )
    result = pickle.loads(pickle.dumps(judged(np.where(LATER, fast, slow))))
    assert "the period is shorter after" in result.conclusion()
    assert result.to_frame().loc["period_shift", "time"] == pytest.approx(1940, abs=15)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["is_steady"] is False
    assert "beyond chance" in repr(result)
    assert len(ensofit.plot(result).axes) == 6


def test_too_few_cycles_are_refused():
    with pytest.raises(ensofit.InputError, match="8 or more"):
        judged(ensofit.simulate(ensofit.QuasiCycle(1, 4, 20), 20, window=1)[0])
