import pytest

import ensofit
from ensofit.fitting.estimate import estimate, select
from ensofit.fitting.settings import Settings
from ensofit.records.preparation import Preparation


def test_a_refit_ends_where_a_fresh_search_does(bundled):
    earlier, whole = (Preparation().of(each) for each in (bundled.between(end=1990), bundled))
    for kind in (ensofit.Recharge, ensofit.HopfExact):
        refitted = estimate(earlier, kind, Settings("filter")).refit(whole)
        assert refitted.cost == pytest.approx(
            estimate(whole, kind, Settings("filter")).cost, abs=0.05
        )


def test_a_needless_parameter_must_lead_by_two_and_failures_are_kept():
    kinds = [ensofit.QuasiCycle, ensofit.Recharge, ensofit.SeasonalRecharge]
    leads = []
    for values in ensofit.simulate(ensofit.QuasiCycle(1, 10, 8), 400, step=1, paths=20):
        found = select(Preparation().of(ensofit.load(values, step=1)), kinds, Settings("mle"))
        aic = {each.kind: each.aic for each in found.ranked}
        leads.append(aic[ensofit.QuasiCycle] - aic[ensofit.Recharge])
        assert (found.ranked[0].kind is ensofit.Recharge) == (leads[-1] >= 2)
        assert list(found.failures) == ["seasonal-recharge"]
    # It starts from the model that it nests, so it loses at most its parameter's 2.
    assert min(leads) > -2.001
    assert any(0 < each < 2 for each in leads)
