"""Fitting one cycle of a record that holds more."""

import json
import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from equations import ON_ONE_WORKER, VanDerPol
from known_records import LIMIT, WITH_CYCLE, Parts
from scipy.stats import binom

import ensofit
from ensofit import InputError
from ensofit.fitting.focus import Focus
from ensofit.records.preparation import Preparation

pytestmark = ON_ONE_WORKER


def steps(values, **options):
    return ensofit.load(values, step=1, **options)


def covers(result, name, truth):
    low, high = result.intervals[name]
    return name not in result.undetermined and low <= truth <= high


@pytest.fixture(scope="module")
def parts():
    """A phase, and a record of its cycle with a second one and a red background."""
    parts = Parts(0)
    phase = parts.phase()
    return phase, steps(np.cos(phase) + 0.7 * parts.cycle(17, 300) + 0.6 * parts.red(40))


@pytest.fixture(scope="module")
def filtered(parts):
    return ensofit.fit(parts[1], "hopf-exact", "filter")


@pytest.mark.parametrize("method", ["acv", "psd", "joint", "whittle", "mle", "filter"])
def test_every_method_fits_the_cycle_and_says_so_once(parts, method):
    result = ensofit.fit(parts[1], "hopf-exact", method)
    assert covers(result, "period", 40) and covers(result, "variance", 0.5)
    assert np.ptp(np.log(result.intervals["period"])) < 4 * LIMIT
    (notice,) = (each for each in result.notices if each.code == "cycle-isolated")
    assert "peak at 17." in notice.message
    # Only the amplitudes can give the radius, since the filter has shaped the spectrum's tails.
    assert covers(result, "radius", 1) if method == "filter" else "sigma" in result.undetermined


def test_the_estimates_themselves_are_nearly_as_good_as_counting_cycles():
    makers = list(WITH_CYCLE.values()) * 2
    fits = (
        ensofit.fit(steps(make(Parts(seed))), intervals=False) for seed, make in enumerate(makers)
    )
    errors = np.log([each.estimates["period"] / 40 for each in fits])
    # Least squares has about 1.5 times the limit's error, and 12 errors give theirs to 20%.
    assert np.sqrt(np.mean(errors**2)) < 1.5 * 1.6 * LIMIT / 1.96


def test_near_bounds_and_a_band_each_choose_the_weaker_cycle(parts, codes):
    for options in ({"near": 17}, {"bounds": {"period": (10, 25)}}, {"band": (0.04, 0.1)}):
        result = ensofit.fit(parts[1], **options)
        assert covers(result, "period", 17) and covers(result, "variance", 0.245)
        assert "no-cycle-near" not in codes(result)
    assert "no-cycle-near" in codes(ensofit.fit(parts[1], near=400, intervals=False))
    assert "no-cycle-near" in codes(ensofit.fit(steps(Parts(0).red(5)), near=9, intervals=False))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"background": "non"}, "Did you mean 'none'"),
        ({"near": -1}, "positive"),
        ({"near": 4, "background": "none"}, "Drop one"),
    ],
)
def test_bad_options_are_explained(options, cause):
    for function in (ensofit.fit, ensofit.compare, ensofit.regime, ensofit.fit_many):
        with pytest.raises(InputError, match=cause):
            function(**options)


def test_without_a_background_the_whole_record_is_fitted_and_doubted(parts, codes):
    result = ensofit.fit(parts[1], method="whittle", background="none")
    np.testing.assert_allclose(result.anomalies.values, parts[1].values - parts[1].values.mean())
    assert "poor-fit" in codes(result) and "period" in result.undetermined
    assert result.intervals["period"][0] < 40 < result.intervals["period"][1]


@pytest.mark.parametrize("start", [1871, 1950])
def test_nino34_is_fitted_whole(bundled, start):
    series = bundled.between(start)
    plain, result = (
        ensofit.fit(series, "hopf-exact", "whittle", background=b) for b in ("none", "auto")
    )
    assert result.estimates == plain.estimates
    assert not {"period", "coherence_time"} & set(result.undetermined)
    assert "sigma" in result.undetermined
    assert result.intervals["period"][1] / result.intervals["period"][0] < 2.2


def test_a_faint_artefact_is_not_taken_for_the_cycle_of_a_short_record(bundled):
    series = bundled.between(1891, 1930)
    faint = ensofit.peaks(series)[-1]
    assert faint.share < 0.01
    plain, chosen = (ensofit.fit(series, near=n, intervals=False) for n in (None, faint.period))
    assert 3 < plain.estimates["period"] < 5
    assert chosen.estimates["period"] == pytest.approx(faint.period, rel=0.05)


def test_records_that_are_one_cycle_are_seldom_filtered():
    truth = ensofit.Hopf(radius=1, period=4, relaxation=4, sigma=0.6).exact()
    paths = ensofit.simulate(truth, 100, paths=20, window=1)
    fits = (ensofit.fit(ensofit.load(p, step=1 / 12, window=1), intervals=False) for p in paths)
    assert sum(bool(each.preprocessing.isolation) for each in fits) <= binom.ppf(0.99, 20, 0.05)


@dataclass(frozen=True)
class CycleAndMemory(ensofit.Model):
    variance: float
    period: float
    coherence_time: float
    slow_variance: float
    slow_time: float

    def modes(self):
        rate = complex(-1 / self.coherence_time, 2 * math.pi / self.period)
        return ensofit.Modes([self.variance, self.slow_variance], [rate, -1 / self.slow_time])


def test_a_model_that_explains_the_background_or_has_no_cycle_gets_the_whole_record(codes):
    series = steps(ensofit.simulate(CycleAndMemory(0.5, 40, 100, 1, 60), 2000, step=1)[0])
    for model, is_whole in ((CycleAndMemory, True), ("red-noise", True), ("recharge", False)):
        result = ensofit.fit(series, model, "whittle", intervals=False)
        assert ("cycle-isolated" not in codes(result)) == is_whole
    assert "cycle-isolated" not in codes(
        ensofit.compare(series, [CycleAndMemory, "hopf"], regime=False)
    )


def test_an_equation_that_explains_its_own_harmonics_gets_the_whole_record():
    path = ensofit.simulate(VanDerPol(6, 6, 4, 0.3), 150, step=1 / 8)[0]
    series = ensofit.load(path + 0.05 * Parts(0, path.size).white(), step=1 / 8)
    assert ensofit.fit(series, intervals=False).preprocessing.isolation
    assert not ensofit.fit(series, VanDerPol, intervals=False).preprocessing.isolation
    shared = Focus().applied(Preparation().of(series), [VanDerPol, ensofit.Hopf])
    assert not shared.preprocessing.isolation


def test_a_comparison_isolates_a_cycle_from_a_trend_that_no_model_explains():
    """A trend this small hardly shows in the innovations of the seasonal equation."""
    years = np.arange(720) / 12
    kinds = [ensofit.HopfExact, ensofit.Recharge, ensofit.SeasonalRecharge]
    isolated = []
    for random in map(np.random.default_rng, range(8)):
        cycle = np.sin(2 * np.pi * years / 5 + random.normal(0, 0.04, 720).cumsum())
        values = cycle + 0.02 * years + random.normal(0, 0.6, 720)
        record = Preparation().of(ensofit.load(values, step=1 / 12, start=1960))
        isolated.append(Focus().applied(record, kinds).preprocessing.isolation)
    assert all(isolated)


def test_the_filter_keeps_the_cycle_in_step_and_simulated_records_get_its_spectrum(parts, filtered):
    phase, record = parts[0], filtered.anomalies
    assert np.corrcoef(parts[1].values, np.cos(phase))[0, 1] < 0.75
    assert np.corrcoef(record.values, np.cos(phase))[0, 1] > 0.9
    assert abs(np.mean(np.exp(1j * (2 * np.pi * ensofit.states(filtered).phase - phase)))) > 0.9
    # Without any cycle, what is left of the background is all that a simulated record has.
    random = np.random.default_rng(0)
    left = filtered.preprocessing.like_data(record, np.zeros((50, len(record))), random)
    assert left.var() == pytest.approx(np.var(record.values - np.cos(phase)), rel=0.6)


def test_the_other_questions_are_asked_of_the_same_cycle(parts, filtered):
    assert ensofit.check(filtered, paths=199).passed
    assert ensofit.steadiness(filtered, paths=199).band[0] == pytest.approx(20, rel=0.05)
    models = ["quasi-cycle", "hopf-exact"]
    comparison = ensofit.compare(parts[1], models, held_out=False)
    np.testing.assert_array_equal(comparison.anomalies.values, filtered.anomalies.values)
    assert (comparison.best, comparison.regime.verdict) == ("hopf-exact", "limit-cycle")
    table = ensofit.fit_many([parts[1]], near=17)
    assert table["period"].item() == pytest.approx(17, rel=0.03)


def test_a_gaussian_cycle_on_a_background_is_not_called_self_sustained():
    paths = ensofit.simulate(ensofit.QuasiCycle(0.5, 20, 40), 3000, step=1, paths=4)
    found = [
        ensofit.regime(steps(p + Parts(at, 3000).red(40))).verdict for at, p in enumerate(paths)
    ]
    assert "limit-cycle" not in found and "damped" in found


def test_a_second_peak_is_taken_out_even_if_the_period_does_not_mind_it(codes):
    """Left in, it makes any amplitude look unsteady, and so a limit cycle look damped."""
    models = (
        ensofit.QuasiCycle(0.6, 4, 4),
        ensofit.RedNoise(0.6, 8),
        ensofit.QuasiCycle(0.2, 1.4, 6),
    )
    records = sum(ensofit.simulate(each, 137, paths=10, seed=at) for at, each in enumerate(models))
    for values in records:
        series = ensofit.load(values, step=1 / 12)
        assert "cycle-isolated" in codes(ensofit.fit(series, intervals=False))


def test_a_saved_fit_keeps_its_filter(filtered):
    text = json.dumps(pickle.loads(pickle.dumps(filtered)).to_dict(), allow_nan=False)
    restored = ensofit.load_fit(json.loads(text))
    assert restored.to_dict() == filtered.to_dict()
    assert restored.preprocessing == filtered.preprocessing
    np.testing.assert_array_equal(restored.anomalies.values, filtered.anomalies.values)


def test_the_commands_take_the_same_options(parts, write):
    from typer.testing import CliRunner

    from ensofit.cli.commands import app

    path = str(write(parts[1].to_frame().to_csv(index=False)))

    def run(*words):
        return json.loads(CliRunner().invoke(app, [*words, path, "--json"]).stdout)

    assert [round(each["period"] / 5) for each in run("peaks")["peaks"]] == [8, 3]
    assert run("fit", "--near", "17")["estimates"]["period"] == pytest.approx(17, rel=0.03)
    assert "isolation" not in run("fit", "--background", "none", "--no-intervals")["preprocessing"]


@pytest.mark.realdata
def test_every_well_of_a_plate_has_its_period(real_data):
    table = ensofit.fit_many(real_data / "periods" / "luminescence.xlsx", time_unit="hour")
    wells = table[table["series"].str.startswith("WT")]
    assert len(wells) == 16 and wells["period"].between(24, 26).all()
    assert not any("period" in each.split() for each in wells["undetermined"])


@pytest.mark.realdata
def test_a_warming_run_oscillates_and_can_be_forecast(real_data):
    series = ensofit.load(real_data / "periods" / "cesm104_abrupt4x.nc").part(0, 3600)
    result = ensofit.regime(series)
    assert result.p_value < 0.005 and result.verdict != "no-oscillation"
    skill = ensofit.hindcast(series, first=series.time[-240], paths=64).to_frame().mean()
    assert skill["rmse"] < min(skill["climatology_rmse"], skill["persistence_rmse"])


def test_a_fit_says_what_removing_the_background_costs(parts):
    assert "only the period" in ensofit.fit(parts[1], intervals=False).summary().sentences[-1]
    by_likelihood = ensofit.fit(parts[1], "quasi-cycle", "mle", fix={"noise_variance": 0.01})
    assert "is what is left" in by_likelihood.summary().sentences[-1]
