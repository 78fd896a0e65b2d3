import json
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.statespace.sarimax import SARIMAX

import ensofit
from ensofit import Model, Modes
from ensofit.analyses.compare.arma import fit_order
from ensofit.analyses.compare.compare import ljung_box

NESTED = [
    ("red-noise", "quasi-cycle"), ("red-noise", "delayed"), ("quasi-cycle", "recharge"),
    ("quasi-cycle", "hopf"), ("quasi-cycle", "hopf-exact"), ("hopf-exact", "hopf-shear"),
]  # fmt: skip


@dataclass(frozen=True)
class MyOscillator(Model):
    """The quasi-cycle again, in parameters whose names mean nothing to the search."""

    size: float
    speed: float
    friction: float

    def modes(self):
        return Modes([self.size**2], [complex(-self.friction, self.speed)])


@dataclass(frozen=True)
class Broken(Model):
    variance: float

    def modes(self):
        raise RuntimeError("not written yet")


@pytest.mark.realdata
def test_hadisst_reference_likelihoods(hadisst):
    table = ensofit.compare(
        ensofit.load(hadisst, window=0), held_out=False, regime=False
    ).to_frame()
    reference = {
        "red-noise": 335.15,
        "quasi-cycle": 300.26,
        "recharge": 295.54,
        "arma": 295.54,
        "delayed": 296.8,
    }
    for name, cost in reference.items():
        assert cost - 1.5 < -table.loc[name, "log_likelihood"] < cost + 0.05


@pytest.mark.parametrize("truth", [ensofit.RedNoise(1, 1), ensofit.QuasiCycle(1, 4, 3)])
def test_the_true_model_is_near_the_top_and_nesting_holds(truth):
    series = ensofit.load(ensofit.simulate(truth, 120, 0.25, window=1)[0], step=0.25, window=1)
    result = ensofit.compare(series, regime=False)
    table = result.to_frame()
    assert table["error"].isna().tolist() == [True] * 8
    assert table["weight"].sum() == pytest.approx(1)
    np.testing.assert_allclose(table["aic"], 2 * table["parameters"] - 2 * table["log_likelihood"])
    np.testing.assert_allclose(table["bic"] - table["aic"], table["parameters"] * (np.log(480) - 2))
    assert table.loc[truth.name, "aic"] < table["aic"].min() + 8
    assert table.loc[truth.name, "whiteness_p"] > 0.001
    for inner, outer in NESTED:
        assert table.loc[outer, "log_likelihood"] > table.loc[inner, "log_likelihood"] - 1e-3
    # Prediction out of sample costs about k/n a value.
    assert (
        -0.05
        < table.loc[truth.name, "held_out"] - table.loc[truth.name, "log_likelihood"] / 480
        < 0
    )
    if truth.name != "red-noise":
        assert table.loc["red-noise", "whiteness_p"] < 0.001
    assert json.dumps(pickle.loads(pickle.dumps(result)).to_dict(), allow_nan=False)


def test_own_models_join_in_and_a_failure_keeps_its_row(bundled, codes):
    result = ensofit.compare(
        bundled.between(1950), [MyOscillator, Broken, "quasi-cycle"], held_out=False
    )
    table = result.to_frame()
    assert table.loc["my-oscillator", "aic"] == pytest.approx(
        table.loc["quasi-cycle", "aic"], abs=0.01
    )
    assert table.loc["broken", "error"] == "not written yet"
    assert "model-failed" in codes(result)
    assert f"Regime: {result.regime.verdict}" in " ".join(repr(result).split())


def test_a_running_mean_is_not_taken_for_separate_samples(bundled):
    smooth = ensofit.load(
        np.convolve(bundled.values, np.ones(3) / 3, "valid"), step=1 / 12, window=3
    )
    result = ensofit.compare(smooth, ["quasi-cycle", "arma"], regime=False)
    table = result.to_frame()
    assert result.fits["quasi-cycle"].method == "mle"
    assert "running mean" in table.loc["arma", "error"]
    monthly = ensofit.fit(bundled, "quasi-cycle", "mle", intervals=False)
    assert table.loc["quasi-cycle", "period"] == pytest.approx(monthly.estimates["period"], rel=0.1)


def test_the_ljung_box_p_value_is_that_of_statsmodels():
    values = np.convolve(np.random.default_rng(0).normal(0.3, 1, 400), [1, 0.12], "valid")
    theirs = acorr_ljungbox(values, [24], model_df=3)["lb_pvalue"].iloc[0]
    assert ljung_box(values, 24, 3) == pytest.approx(theirs, rel=1e-9)


def test_a_record_of_few_values_gives_no_numerical_warning():
    """pytest makes any such warning an error, which a comparison would list as a failure."""
    found = ensofit.compare(
        ensofit.load(start=1990, step="year"), ["delayed"], held_out=False, regime=False
    )
    assert found.best == "delayed"


@pytest.mark.parametrize(
    ("ar", "ma", "size"),
    [([1.5, -0.7], [0.4], 21_000), ([1.99, -0.991], [-0.5], 400), ([], [], 300), ([], [-1], 300)],
    ids=["long", "nearly a unit root", "white", "differenced"],
)
def test_an_arma_fit_reaches_the_likelihood_that_statsmodels_does(ar, ma, size):
    noise = np.random.default_rng(0).normal(size=size)
    values = lfilter([1, *ma], [1, *np.negative(ar)], noise)
    values[size // 3 : size // 3 + size // 40] = np.nan
    theirs = SARIMAX(values, order=(2, 0, 1), concentrate_scale=True).fit([0.5, 0, 0], disp=False)
    ours = fit_order(ensofit.load(values, step=1), 2, 1, ([0.5], []))
    assert ours.cost < -theirs.llf + 0.05
    assert ours.cost == pytest.approx(-theirs.model.loglike([*ours.model.ar, *ours.model.ma]))
