"""What is done to the members of a pool before they are fitted."""

import numpy as np
import pytest

import ensofit
from ensofit.loaders.members import read_members
from ensofit.records.ensemble import with_differences
from ensofit.records.preparation import prepared
from ensofit.records.records import Preparation

MODEL = ensofit.QuasiCycle(variance=1, period=4, coherence_time=2)
WARMING = 6 * np.linspace(0, 1, 1200) ** 2


def paths(count, seed=0):
    return ensofit.simulate(MODEL, 100, paths=count, seed=seed)


def pool(rows, apart=0):
    members = [ensofit.load(v, step=1 / 12, start=1000 + apart * n) for n, v in enumerate(rows)]
    return prepared(read_members(members, True, {}), Preparation())


def test_a_shared_warming_is_removed_and_each_members_own_variations_stay(codes):
    own = paths(6)
    found = pool(own + WARMING)
    assert "ensemble-mean-removed" in codes(found.anomalies)
    left = np.array([each.anomalies.values for each in found.members])
    # The warming has a variance of 3.2, and the plain ensemble mean would take 1/6 along.
    assert np.mean((left - (own - own.mean(axis=1, keepdims=True))) ** 2) < 0.05


@pytest.mark.parametrize(("forcing", "apart"), [(0, 0), (WARMING, 200)])
def test_nothing_is_removed_unless_dates_and_forcing_are_shared(codes, forcing, apart):
    assert "ensemble-mean-removed" not in codes(pool(paths(6) + forcing, apart).anomalies)


def test_a_cycle_that_the_members_share_is_kept(codes):
    cycle = 3 * np.sin(2 * np.pi * np.arange(1200) / 48)
    found = pool(paths(6) + cycle + WARMING)
    assert "members-in-step" in codes(found.anomalies)
    assert found.anomalies.values @ cycle / (cycle @ cycle) == pytest.approx(1, abs=0.15)


def test_a_member_that_is_given_twice_is_refused():
    with pytest.raises(ensofit.InputError, match="would count twice"):
        pool(paths(2)[[0, 1, 0]])


def test_a_louder_member_is_named_and_like_members_are_seldom_said_to_differ():
    found = with_differences(pool(paths(5) * [[1], [1], [2], [1], [1]]), 4, 2)
    assert f"most in {found.members[2].anomalies.name}" in found.anomalies.notices[-1].message
    alarms = sum(with_differences(pool(paths(5, s)), 4, 2).members_differ for s in range(40))
    assert alarms <= 5  # At a rate of 4%, more has a chance of 0.5%.
