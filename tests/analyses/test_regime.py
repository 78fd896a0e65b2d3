import json
from functools import partial

import numpy as np
import pytest
from scipy.stats import binom

import ensofit
from ensofit.analyses.monte_carlo import is_clear_of, simulate_until
from ensofit.cycles import find_cycle, van_der_pol

CORE = {"variance": 0.6, "period": 4.0, "coherence_time": 1.4}
CYCLE = ensofit.HopfExact.from_search(CORE | {"bifurcation": 2.5})


def monthly(values):
    return ensofit.load(values, step=1 / 12, window=1)


@pytest.mark.parametrize(
    ("truth", "verdict", "power"),
    [
        (CYCLE, "limit-cycle", 0.9),
        (ensofit.QuasiCycle(**CORE), "damped", 0.85),
        (ensofit.RedNoise(0.6, 1.4), "no-oscillation", 0.9),
    ],
)
def test_verdicts(truth, verdict, power):
    found = [
        ensofit.regime(monthly(path), 7).verdict
        for path in ensofit.simulate(truth, 137, paths=12, window=1)
    ]
    assert found.count(verdict) >= binom.ppf(0.001, 12, power)
    assert 12 - found.count(verdict) - found.count("undecided") <= binom.ppf(0.999, 12, 0.05)


def test_what_raises_the_kurtosis_does_not_make_a_cycle_damped():
    rng, month = np.random.default_rng(0), np.arange(1644)
    results = []
    for path in ensofit.simulate(CYCLE, 137, paths=6, seed=1, window=1):
        values = (
            path * (1 + 0.3 * np.cos(month * np.pi / 6))
            + 0.12 * path**2
            + month / 1000
            + rng.normal(0, 0.35, 1644)
        )
        values[rng.random(1644) < 0.1] = np.nan
        results.append(ensofit.regime(monthly(values)))
    # In about one such record in a hundred, the oscillation itself is not significant.
    undecided = [each for each in results if each.obstacle == "too-noisy"]
    assert len(undecided) <= 1
    for result in (each for each in results if each not in undecided):
        assert result.verdict == "limit-cycle"
        assert result.interval[0] < 2.5 * 1.5


@pytest.mark.parametrize("coordinate", [0, 1])
def test_a_relaxation_oscillator_is_never_called_damped(coordinate):
    paths = find_cycle(*van_der_pol(4)).simulate(0.2, 600, 0.25)
    assert (
        ensofit.regime(paths.series(coordinate)).verdict == ["limit-cycle", "undecided"][coordinate]
    )


def test_skewed_counts_are_transformed_or_else_undecided():
    counts = monthly(np.exp(2 * ensofit.simulate(CYCLE, 137, seed=2, window=1)[0]))
    raw = ensofit.regime(counts, transform="none")
    assert (raw.verdict, raw.interval, raw.obstacle) == ("undecided", None, "skewed")
    assert ensofit.regime(counts).verdict == "limit-cycle"
    with pytest.raises(ensofit.InputError, match="falls to"):
        ensofit.regime(transform="log")


def test_white_noise_and_a_short_record():
    noise = np.random.default_rng(0).normal(size=1200)
    assert ensofit.regime(monthly(noise)).verdict == "no-oscillation"
    short = ensofit.regime(monthly(noise[:30]))
    assert short.verdict == "undecided"
    assert short.to_frame().empty
    assert json.loads(json.dumps(short.to_dict(), allow_nan=False))["p_value"] is None


@pytest.mark.realdata
def test_every_analysis_of_the_lynx_takes_the_same_transform(real_data, codes):
    lynx = ensofit.load(real_data / "lynx.csv")
    tested = ensofit.regime(lynx)
    compared = ensofit.compare(lynx, "recharge", regime=False, held_out=False)
    for result in (tested, compared, ensofit.peaks(lynx), ensofit.forecast(lynx, 3)):
        assert "transform-chosen" in codes(result)
    assert tested.interval is not None
    kept, chosen = (ensofit.fit(lynx, transform=t, intervals=False) for t in (None, "auto"))
    assert "skewed" in codes(kept) and kept.preprocessing.transform is None
    assert chosen.preprocessing.transform == compared.preprocessing.transform == "log"


def test_units_do_not_change_the_result(bundled):
    values = bundled.between(1970).values
    plain, *scaled = (ensofit.regime(monthly(values * scale)) for scale in (1, 1e-25, 1e21))
    assert [each.interval for each in scaled] == [pytest.approx(plain.interval, abs=0.01)] * 2


@pytest.mark.realdata
def test_a_verdict_near_the_boundary_does_not_depend_on_the_seed(hadisst):
    assert len({ensofit.regime(hadisst.between(1950), seed).verdict for seed in range(3)}) == 1


def test_simulation_goes_on_only_while_the_side_is_in_doubt():
    def shares(chance):
        def draw(count, seed):
            return np.random.default_rng(seed).random(count) < chance

        runs = (simulate_until(partial(is_clear_of, 0.02), draw, 400, s, 100) for s in range(30))
        return np.array([(run.mean(), run.size) for run in runs])

    near, far = shares(0.016), shares(0.3)
    assert near[:, 0].max() < 0.02
    assert far[:, 1].max() == 400
