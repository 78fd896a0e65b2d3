import json
import pickle

import numpy as np
import pytest
from scipy.optimize import differential_evolution

import ensofit
from ensofit import Hopf, InputError
from ensofit.preprocess import moments


def fit(*arguments, **options):
    return ensofit.fit(*arguments, intervals=False, **options)


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("method", "period", "noise_rate", "focal_exponent", "cost"),
    [("acv", 4.113, 0.978, 0.189, 0.30574), ("psd", 4.135, 1.364, 0.338, 50.960)],
)
def test_hadisst_reference_values(hadisst, codes, method, period, noise_rate, focal_exponent, cost):
    result = fit(hadisst, method=method)
    assert result.cost == pytest.approx(cost, rel=1e-4)
    assert result.estimates["period"] == pytest.approx(period, abs=0.005)
    assert result.estimates["noise_rate"] == pytest.approx(noise_rate, rel=0.05)
    assert result.estimates["focal_exponent"] == pytest.approx(focal_exponent, rel=0.05)
    assert {"not-identified", "outside-validity"} <= codes(result)


def test_bundled_optimum_is_the_valid_end_of_the_ridge(bundled, codes):
    result = fit(bundled, method="acv")
    assert result.max_lag == 20
    assert result.cost == pytest.approx(0.45974, rel=1e-4)
    assert result.estimates["period"] == pytest.approx(3.853, abs=0.005)
    assert codes(result) == {"not-identified"}
    assert list(result.estimates)[:3] == ["period", "variance", "coherence_time"]
    assert {"radius", "relaxation", "sigma"} <= set(result.undetermined)
    assert not {"period", "variance", "coherence_time"} & set(result.undetermined)


def test_of_points_that_tie_the_least_extreme_valid_one_is_taken(bundled):
    result = fit(bundled)
    nsr = result.estimates["nsr"]
    far_end, further_in = (fit(bundled, fix={"nsr": value}).cost for value in (100, 2 * nsr))
    assert 0.01 < nsr <= 0.5
    assert result.cost <= far_end * (1 + 1e-4) < further_in
    assert ensofit.check(result, paths=120).reproduces_curve


def test_joint_fit_lies_between_its_blocks(bundled):
    acv, psd, joint = (fit(bundled, method=m).estimates["period"] for m in ("acv", "psd", "joint"))
    assert min(acv, psd) < joint < max(acv, psd)


@pytest.mark.parametrize("seed", range(3))
def test_optimum_is_global(seed):
    """Two rival peaks, against a general-purpose global optimiser on the plain formula."""
    values = sum(ensofit.simulate(Hopf(1, p, 2, 0.4), 60, 0.25, seed=seed + p)[0] for p in (2, 5))
    sample, lags = moments.autocovariance(values - values.mean(), 60), np.arange(61) / 4

    def cost(logs):
        r, period, lam, sigma = np.exp(logs)[..., None]
        envelope = (r**2 / 2 + sigma**2 / (4 * lam) * np.exp(-lam * lags)) * np.exp(
            -lags * (sigma / r) ** 2 / 2
        )
        return np.sum((envelope * np.cos(2 * np.pi * lags / period) - sample) ** 2, axis=-1)

    box = np.log([(0.05, 3), (0.5, 30), (0.001, 100), (0.01, 5)])
    rival = differential_evolution(
        cost, box, popsize=60, tol=1e-6, seed=0, polish=False, vectorized=True, updating="deferred"
    )
    result = fit(ensofit.load(values, step=0.25), method="acv", max_lag=15, anomalies="never")
    assert result.cost <= rival.fun * (1 + 1e-5)


@pytest.mark.parametrize("method", ["acv", "psd", "joint"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 300)])
def test_units_and_offset_change_no_period(bundled, method, scale, offset):
    changed = fit(ensofit.load(bundled.values * scale + offset, step=1 / 12), method=method)
    plain = fit(bundled, method=method).estimates
    assert changed.estimates["period"] == pytest.approx(plain["period"], rel=1e-6)
    assert changed.estimates["variance"] == pytest.approx(plain["variance"] * scale**2, rel=1e-5)


@pytest.mark.parametrize(("nsr", "formula_bias"), [(0.1, 1.023), (0.3, 1.24)])
def test_parameters_are_recovered_from_long_records(codes, nsr, formula_bias):
    """The SDE loses phase faster than the formulas say, by 4.6% and 53% at these noise levels."""
    truth = Hopf(1, 4, np.pi / 2, nsr * np.sqrt(np.pi))
    for path in ensofit.simulate(truth, duration=20_000, step=0.25, paths=4):
        result = fit(ensofit.load(path, step=0.25))
        assert result.estimates["period"] == pytest.approx(4, rel=0.01)
        assert result.estimates["radius"] == pytest.approx(1, rel=0.05)
        assert result.estimates["sigma"] == pytest.approx(truth.sigma * formula_bias, rel=0.1)
        assert "outside-validity" not in codes(result)


@pytest.mark.parametrize(
    ("period", "step", "duration"), [(9.6, 1, 400), (0.13, 1 / 365.25, 8), (4e4, 1e3, 2e6)]
)
def test_defaults_scale_with_the_record(period, step, duration):
    model = Hopf(50, period, 6 / period, 25 / np.sqrt(period))
    series = ensofit.load(ensofit.simulate(model, duration, step)[0], step=step)
    # The phase diffuses at 0.25 a period, which over 40 periods is an error of 1.3%.
    assert fit(series).estimates["period"] == pytest.approx(period, rel=0.05)


@pytest.mark.parametrize(
    "fix", [{"period": 5.0}, {"relaxation": 2.0}, {"nsr": 0.3}, {"radius": 1.0, "sigma": 1.5}]
)
def test_fixed_parameters_are_held(bundled, fix):
    result = fit(bundled, fix=fix)
    assert {name: result.model.estimates()[name] for name in fix} == pytest.approx(fix, rel=1e-12)
    assert result.cost > fit(bundled).cost


def test_bounds_are_kept_and_reported(bundled, codes):
    result = fit(bundled, bounds={"period": (4.5, None)})
    assert result.estimates["period"] >= 4.5
    assert result.cost <= fit(bundled, fix={"period": 4.5}).cost * (1 + 1e-6)
    assert any(
        "period" in n.message
        for n in fit(bundled, bounds={"coherence_time": (0.5, 1), "period": (3, 3.5)}).notices
        if n.code == "at-bound"
    )


def test_band_picks_out_the_weaker_oscillation():
    strong, weak = (
        ensofit.simulate(Hopf(r, p, 3, 0.2 * r), 400, seed=r)[0] for r, p in ((3, 7), (1, 2))
    )
    series = ensofit.load(strong + weak, step=1 / 12)
    assert fit(series, method="psd").estimates["period"] == pytest.approx(7, rel=0.05)
    assert fit(series, method="psd", band=(0.35, 1)).estimates["period"] == pytest.approx(
        2, rel=0.05
    )


def test_short_record_is_flagged(bundled, codes):
    assert "short-record" in codes(fit(bundled.between(1980, 1999)))


def test_failure_to_converge_is_reported(bundled, codes, monkeypatch):
    def stay(problem, start, *arguments, **options):
        return start

    # No descent comes first, so the minimiser is stopped while it still gains.
    monkeypatch.setattr("ensofit.fitting.search.descent.descend", stay)
    monkeypatch.setattr("ensofit.fitting.search.optimum.descend", stay)
    monkeypatch.setattr("ensofit.fitting.search.descent.MOST_EVALUATIONS", 6)
    result = fit(bundled, method="whittle")
    assert not result.converged
    assert "not-converged" in codes(result)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "acf"}, "Did you mean 'acv'"),
        ({"model": "hop"}, "Unknown model"),
        ({"max_lag": 500}, "longer than the record"),
        ({"max_lag": 0.1}, "leaves 2 lags"),
        ({"band": (9, 10)}, "holds 0"),
        ({"band": (2, 1)}, "low end first"),
        ({"fix": {"peroid": 4}}, "Did you mean 'period'"),
        ({"fix": {"period": -4}}, "must be positive"),
        ({"fix": {"radius": 1, "variance": 1}}, "Cannot constrain"),
        ({"anomalies": "sometimes"}, "auto, always, never"),
    ],
)
def test_bad_options_are_explained(bundled, options, cause):
    with pytest.raises(InputError, match=cause):
        fit(bundled, **options)


def test_result_is_frozen_picklable_and_printable(bundled):
    result = pickle.loads(pickle.dumps(fit(bundled)))
    with pytest.raises(TypeError):
        result.estimates["period"] = 1
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))["estimates"] == result.estimates
    )
    assert result.to_frame().loc["period", "estimate"] == result.estimates["period"]
    assert "not-identified" in repr(result)
    assert "<table>" in result._repr_html_()


def test_a_pure_line_in_red_noise_is_no_failure_to_converge(codes):
    time = np.arange(600) / 12
    for noise in ensofit.simulate(ensofit.RedNoise(0.3, 0.3), 50, paths=4):
        result = fit(np.sin(2 * np.pi * time / 5) + noise, step=1 / 12)
        assert result.estimates["period"] == pytest.approx(5, rel=0.03)
        assert "not-converged" not in codes(result)
