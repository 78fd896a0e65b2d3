"""One set of parameters for several records."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from pooling import ensemble
from scipy import stats

import ensofit
from ensofit.analyses.monte_carlo import Statistic, pooled_statistics
from ensofit.records.preparation import Preparation

MODEL = ensofit.Recharge(0.6, 3.64, 1 / 1.4, 0.6)


def pieces(model, seed=0):
    """Unlike in start, length and gaps, and too far apart to share a forcing."""
    found = []
    for at, values in enumerate(ensofit.simulate(model, 50, paths=6, seed=seed, window=1)):
        values[50 * at + 10 : 50 * at + 40] = np.nan
        found.append(ensofit.load(values[: 600 - 40 * at], step=1 / 12, start=1000 + 90 * at))
    return found


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (MODEL, "mle"),
        (MODEL, "whittle"),
        (ensofit.HopfExact(-0.5, 0.3, 0.9, 4), "filter"),
    ],
)
def test_the_likelihood_of_a_pool_is_the_sum_of_its_members(model, method):
    members = pieces(model)
    options = {"fix": model.parameters(), "measurement_noise": False, "background": "none"}
    options |= {"model": type(model), "method": method, "intervals": False}
    each = [ensofit.fit(member, **options).cost for member in members]
    # The filter may take other substeps for each, within 0.02.
    assert ensofit.fit(members, pool=True, **options).cost == pytest.approx(sum(each), abs=0.05)


def test_an_ensemble_gives_the_truth_as_much_more_sharply_as_it_is_larger(codes):
    members = ensemble(MODEL, 16, seed=0, years=60)
    found = ensofit.fit(members, "recharge", "whittle", pool=True)
    alone = ensofit.fit(ensofit.load(members[0].values - 2 * np.linspace(0, 1, 720) ** 2,
                        step=1 / 12, window=1), "recharge", "whittle")  # fmt: skip
    assert {"pooled", "ensemble-mean-removed"} <= codes(found)
    assert "scatter between members" in found.interval_method
    for name in ("natural_period", "variance", "damping"):
        low, high = found.intervals[name]
        assert abs(found.estimates[name] - getattr(MODEL, name)) < 0.75 * (high - low)  # 3 errors
        assert 2 < np.ptp(alone.intervals[name]) / (high - low) < 8


def test_members_that_differ_widen_the_intervals(codes):
    alike, unlike = (
        ensofit.fit(ensemble(MODEL, 10, 1, scatter, 60), "recharge", "whittle", pool=True)
        for scatter in (0, 0.4)
    )
    assert "members-differ" in codes(unlike) - codes(alike)
    assert np.ptp(unlike.intervals["variance"]) > 2 * np.ptp(alike.intervals["variance"])


def test_a_pooled_fit_is_saved_and_pickled_with_its_members():
    found = ensofit.fit(ensemble(MODEL, 3, seed=0, years=40), "recharge", "whittle", pool=True)
    saved = json.loads(json.dumps(found.to_dict()))
    for again in (ensofit.load_fit(saved), pickle.loads(pickle.dumps(found))):
        assert again.summary() == found.summary()
        np.testing.assert_allclose(
            *([each.anomalies.values for each in fit.members] for fit in (again, found)), atol=1e-12
        )


def test_a_pooled_check_sees_a_misfit_that_one_member_hides_and_passes_the_truth():
    members = ensemble(ensofit.Recharge(0.6, 3.64, 1 / 1.4, 0.9), 24, seed=2, years=25)
    options = {"method": "whittle", "background": "none", "paths": 199}
    assert ensofit.check(members, pool=True, model="recharge", **options).passed
    assert not ensofit.check(members, pool=True, model="quasi-cycle", **options).passed


def test_pooled_statistics_of_true_records_are_ranked_evenly_among_their_replicates():
    member = Preparation().of(ensofit.load(np.arange(30.0) % 7, step=1))
    random = np.random.default_rng(0)

    def simulate(member, paths, seed):
        return {"mean": Statistic(np.zeros(1), random.normal(size=(paths + 1, 1)))}

    pools = (pooled_statistics([member] * 30, simulate, 99, seed) for seed in range(400))
    ranks = [np.mean(each["mean"].values[1:] < each["mean"].values[0]) for each in pools]
    assert stats.kstest(ranks, "uniform").pvalue > 0.01


def test_what_belongs_to_one_record_is_refused_and_the_plot_shows_the_mean():
    members = pieces(ensofit.HopfExact(-0.5, 0.3, 0.9, 4))
    found = ensofit.fit(members, "hopf-exact", "whittle", pool=True, intervals=False)
    for question in (ensofit.states, ensofit.forecast):
        with pytest.raises(ensofit.InputError, match="belongs to one record"):
            question(found)
    axes = Figure().subplots()
    ensofit.plot(found, axes, kind="acv")
    values = np.concatenate([each.anomalies.values for each in found.members])
    assert axes.lines[1].get_ydata()[0] == pytest.approx(np.nanmean(values**2))


def test_a_sharp_cycles_errors_allow_for_how_little_the_filters_optimum_follows_it(monkeypatch):
    """The optimum moves by about two thirds of a change in ξ, and by all of one in the period."""
    core = {"variance": 0.6, "period": 4, "coherence_time": 1.4}
    truth = ensofit.HopfExact.from_search(core | {"bifurcation": 2.5})
    paths = ensofit.simulate(truth, 40, paths=6, window=1)
    paths += np.random.default_rng(0).normal(0, 0.1, paths.shape)

    def widths():
        found = ensofit.fit(paths, "hopf-exact", "filter", pool=True, step=1 / 12, window=1)
        return np.array([np.ptp(found.intervals[name]) for name in ("bifurcation", "period")])

    scaled = widths()
    monkeypatch.setattr(
        "ensofit.fitting.uncertainty.calibration._gain", lambda one, _: np.eye(len(one.root))
    )
    of_xi, of_period = scaled / widths()
    assert of_xi > 1.2
    assert of_period == pytest.approx(1, abs=0.15)
