"""What is done to the members of a pool before they are fitted."""

import numpy as np
import pytest

import ensofit
from ensofit.loaders.members import read_members
from ensofit.records.ensemble import with_members_checked
from ensofit.records.preparation import Preparation

MODEL = ensofit.QuasiCycle(variance=1, period=4, coherence_time=2)
WARMING = 6 * np.linspace(0, 1, 1200) ** 2


def paths(count, seed=0):
    return ensofit.simulate(MODEL, 100, paths=count, seed=seed)


def pool(rows, apart=0):
    members = [ensofit.load(v, step=1 / 12, start=1000 + apart * n) for n, v in enumerate(rows)]
    return Preparation().of(read_members(members, True, {}))


def test_a_shared_warming_is_removed_and_each_members_own_variations_stay(codes):
    own = paths(6)
    found = pool(own + WARMING)
    assert "ensemble-mean-removed" in codes(found.anomalies)
    left = np.array([each.anomalies.values for each in found.as_given])
    # The warming has a variance of 3.2, and the plain ensemble mean would take 1/6 along.
    assert np.mean((left - (own - own.mean(axis=1, keepdims=True))) ** 2) < 0.05


@pytest.mark.parametrize(("forcing", "apart"), [(0, 0), (WARMING, 200)])
def test_nothing_is_removed_unless_dates_and_forcing_are_shared(codes, forcing, apart):
    assert "ensemble-mean-removed" not in codes(pool(paths(6) + forcing, apart).anomalies)


def test_a_cycle_that_the_members_share_is_kept(codes):
    cycle = 3 * np.sin(2 * np.pi * np.arange(1200) / 48)
    found = pool(paths(6) + cycle + WARMING)
    assert "members-in-step" in codes(found.anomalies)
    mean = np.mean([each.values for each in found.all_anomalies], axis=0)
    assert mean @ cycle / (cycle @ cycle) == pytest.approx(1, abs=0.15)


def test_a_member_that_is_given_twice_is_refused():
    with pytest.raises(ensofit.InputError, match="would count twice"):
        pool(paths(2)[[0, 1, 0]])


def test_a_louder_member_is_named_and_like_members_are_seldom_said_to_differ():
    found = with_members_checked(pool(paths(5) * [[1], [1], [2], [1], [1]]), 4, 2)
    assert "most in 2)" in found.anomalies.notices[-1].message
    alarms = sum(with_members_checked(pool(paths(5, s)), 4, 2).members_differ for s in range(40))
    assert alarms <= 5  # At a rate of 4%, more has a chance of 0.5%.


def test_one_oscillation_at_several_lags_is_not_taken_for_independent_members(codes):
    long, random = ensofit.simulate(MODEL, 110)[0], np.random.default_rng(0)
    lagged = np.array([long[lag : lag + 1200] for lag in range(0, 48, 8)])
    for members in (lagged, [*lagged[::3][:1], lagged[1], *paths(2, seed=5)]):
        records = pool(members + random.normal(0, 0.3, np.shape(members)))
        warnings = codes(with_members_checked(records, 4, 2))
        assert {"members-dependent", "members-in-step"} & set(warnings)
    assert "members-dependent" in warnings


@pytest.mark.parametrize(("count", "coherence_time"), [(2, 2), (8, 2), (8, 20)])
def test_independent_members_are_seldom_said_to_depend(codes, count, coherence_time):
    model, alarms = ensofit.QuasiCycle(1, 4, coherence_time), 0
    for seed in range(40):
        records = pool(ensofit.simulate(model, 100, paths=count, seed=seed) + WARMING)
        alarms += "members-dependent" in codes(with_members_checked(records, 4, coherence_time))
    assert alarms <= 2  # At a rate of 1%, more has a chance of under 1%.


def test_every_member_loses_its_seasons_if_any_has_them():
    seasons = 3 * np.cos(2 * np.pi * np.arange(1200) / 12)
    members = paths(3) + np.outer([0, 1, 1], seasons)
    for order in (members, members[::-1]):
        result = ensofit.fit(order, pool=True, step=1 / 12, start=1900, intervals=False)
        assert all(each.preprocessing.annual_cycle for each in result.members)
        assert result.estimates["period"] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize(("model", "method"), [("hopf", "joint"), ("recharge", "mle")])
def test_the_members_order_changes_no_number_and_is_kept_in_the_result(model, method):
    members = {f"run {at}": each for at, each in enumerate(paths(5) * [[1], [2], [1], [1], [1]])}
    one, other = (
        ensofit.fit(dict(each), model, method, pool=True, step=1 / 12)
        for each in (members.items(), reversed(members.items()))
    )
    assert (one.estimates, one.intervals, one.cost) == (
        other.estimates,
        other.intervals,
        other.cost,
    )
    assert repr(one) == repr(other)
    assert [each.series.name for each in other.members] == [*reversed(members)]
    checks = [ensofit.check(each, paths=199).to_frame() for each in (one, other)]
    assert checks[0].equals(checks[1])
