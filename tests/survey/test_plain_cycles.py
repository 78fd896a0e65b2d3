"""The cycle that a reader of the plot would name, in files of the kinds that have misled."""

import numpy as np
import pytest
from known_records import Parts
from scipy import signal
from scipy.stats import binom

import ensofit


@pytest.fixture
def saved(write):
    """A file with a row for each value that is present."""

    def save(values, step=1.0, unit="days"):
        rows = (f"{at * step:.8g},{v:.8g}" for at, v in enumerate(values) if not np.isnan(v))
        return write("\n".join([f"time ({unit}),x", *rows]))

    return save


def holds(interval, value):
    return interval[0] <= value <= interval[1]


def assert_named(path, period):
    """By the survey, and by a fit."""
    first, fit = ensofit.peaks(path)[0], ensofit.fit(path)
    assert first.harmonic_of is None and fit.determines("period")
    for low, high in (first.interval, fit.intervals["period"]):
        assert low <= period <= high < 1.35 * low


def line(parts, period):
    return parts.cycle(period, np.inf)


def enso_like(years, seed=0):
    return ensofit.simulate(ensofit.QuasiCycle(1, 3.83, 1.4), years, seed=seed, window=1)[0]


def test_a_faint_fast_bump_is_not_the_cycle(saved, codes):
    bump = ensofit.simulate(ensofit.QuasiCycle(0.08, 2.5, 4), 840, step=1)[0]
    path = saved(Parts(0, 840).red(7) + bump, 1 / 12, "years")
    found, fit = ensofit.peaks(path), ensofit.fit(path)
    assert any(holds(each.interval, 2.5 / 12) for each in found)
    assert "minor-peak" in codes(found) and "minor-peak" in codes(fit)
    assert not fit.preprocessing.isolation and fit.estimates["period"] > 1
    assert holds(ensofit.fit(path, near=0.21).intervals["period"], 2.5 / 12)


def test_a_remnant_of_the_seasons_gives_no_period(saved):
    parts = Parts(0, 1920)
    values = line(parts, 780) + 0.8 * parts.red(6) + 0.3 * parts.cycle(12, 300)
    assert not ensofit.fit(saved(values, 1 / 12, "years"), anomalies="never").determines("period")


def test_two_swings_give_their_period_where_nothing_else_swings(saved):
    parts = Parts(0, 500)
    fit = ensofit.fit(saved(line(parts, 200) + 0.3 * parts.white()))
    assert fit.determines("period") and holds(fit.intervals["period"], 200)


@pytest.mark.parametrize("trend", [lambda t: 40 * np.log1p(t / 50), lambda t: (t / 150) ** 2])
def test_a_clear_cycle_on_a_large_trend_is_the_cycle(saved, trend):
    parts = Parts(0)
    path = saved(line(parts, 40) + 0.2 * parts.white() + trend(parts.time))
    assert ensofit.peaks(path)[0].share < 0.01
    assert_named(path, 40)


def test_one_value_less_moves_a_broad_peak_little(saved):
    model = ensofit.Recharge(variance=1, natural_period=3.6, damping=0.8, asymmetry=0.9)
    monthly = ensofit.simulate(model, 76, window=1)[0]
    values = np.convolve(monthly, np.ones(3) / 3, "valid").round(2)
    whole, cut = (ensofit.peaks(saved(values[:end], 1 / 12, "years")) for end in (None, -1))
    assert cut[0].period == pytest.approx(whole[0].period, rel=0.03)
    assert holds(whole[0].interval, model.estimates()["period"])
    assert sum(each.share for each in whole) <= 1


def test_one_value_less_moves_the_regime_of_skewed_counts_little(saved):
    parts = Parts(0, 114)
    counts = np.exp(6.7 + 1.6 * parts.cycle(9.6, 70) + 0.5 * parts.red(3)).round()
    whole, cut = (ensofit.regime(saved(counts[:end], unit="years")) for end in (None, -1))
    assert whole.verdict == cut.verdict
    assert cut.interval == pytest.approx(whole.interval, abs=1)


@pytest.mark.parametrize("small_years", [0.2, 0.4])
def test_epidemics_of_every_second_year_are_biennial(saved, small_years):
    parts = Parts(0, 1100)
    year, week = np.divmod(parts.time, 52)
    sizes = np.where(np.arange(22) % 2, small_years, 1) ** 2 * np.exp(0.2 * parts.white()[:22])
    cases = parts.random.poisson(20 + 4000 * sizes[year] * np.exp(-0.5 * ((week - 26) / 7) ** 2))
    path = saved(cases, unit="weeks")
    assert_named(path, 104)
    assert any(holds(p.interval, 52) and p.harmonic_of == 0 for p in ensofit.peaks(path))


@pytest.mark.parametrize(("period", "width"), [(20, 1), (37, 1), (181.4, 6), (300, 3)])
def test_pulses_and_transits_give_their_spacing(saved, period, width):
    parts = Parts(0, round(max(1200, 22 * period)))
    path = saved((parts.time % period < width) + 0.07 * parts.white())
    assert_named(path, period)
    found = ensofit.peaks(path)
    # What is left are the harmonics beyond the Nyquist frequency, which fold back.
    assert sum(each.share for each in found[1:] if each.harmonic_of != 0) < 0.1
    assert "with harmonics" in repr(found)


def test_pulses_give_their_spacing_where_red_noise_hides_its_own_line(saved):
    parts = Parts(0, 2200)
    pulses = (parts.time % 100 < 2) + 0.07 * parts.white()
    assert_named(saved(pulses + 0.3 * parts.red(30)), 100)


def test_close_lines_among_others_are_each_listed(saved, codes):
    parts, periods = Parts(0), (14.3, 16.9, 17.9, 31.0, 73.0, 95.0, 305.0)
    path = saved(sum(line(parts, each) for each in periods) + 0.6 * parts.red(60))
    found = ensofit.peaks(path)
    for period in periods[:4]:
        (peak,) = (each for each in found if holds(each.interval, period))
        assert peak.harmonic_of is None
        assert peak.share == pytest.approx(0.5 / found.anomalies.values.var(), rel=0.2)
    hit, miss = (ensofit.fit(path, near=near, intervals=False) for near in (17.9, 21))
    assert hit.estimates["period"] == pytest.approx(17.9, rel=0.01)
    assert "no-cycle-near" not in codes(hit) and "no-cycle-near" in codes(miss)


@pytest.mark.parametrize("direction", [1, -1], ids=["rings down", "sets in late"])
def test_a_cycle_at_one_end_is_found_with_its_share(saved, direction):
    parts = Parts(0, 600)
    values = (40 * np.exp(-parts.time / 40) * line(parts, 12) + 0.5 * parts.white())[::direction]
    assert_named(saved(values), 12)
    assert ensofit.peaks(saved(values))[0].share > 0.9


def test_a_tone_that_sets_in_and_glides_is_one_cycle_with_a_bound_within_the_record(saved):
    parts = Parts(0, 8000)
    growth = np.clip((parts.time - 5200) / 300, 0, 1) * (1 + (parts.time - 5200) / 8000)
    frequency = 1 / (16.42 - 0.25 * np.exp(-np.abs(parts.time - 5200) / 400))
    phase = 2 * np.pi * np.cumsum(frequency)
    found = ensofit.peaks(saved(growth * np.cos(phase) + 0.003 * parts.white()))
    assert len(found) == 1
    assert holds(found[0].interval, 1 / np.average(frequency, weights=growth**2))
    assert found[0].coherence_interval[0] < 2800


def test_no_bound_on_the_coherence_is_longer_than_the_record(saved):
    parts = Parts(0, 1000)
    path = saved(line(parts, 25) + 1e-3 * parts.white())
    assert ensofit.peaks(path)[0].coherence_interval[0] <= 1000
    assert ensofit.fit(path, method="whittle").intervals["coherence_time"][0] <= 1000


@pytest.mark.parametrize("length", [1200, 1125], ids=["even", "odd"])
def test_a_cycle_of_two_steps_has_its_whole_share(saved, length):
    parts = Parts(0, length)
    (peak,) = ensofit.peaks(saved((-1.0) ** parts.time + 0.2 * parts.white()))
    assert peak.interval[0] == 2 and peak.period == pytest.approx(2, rel=0.002)
    assert peak.share == pytest.approx(1 / 1.04, abs=0.04)


def thinned(parts, values):
    return np.where((parts.random.random(parts.length) < 0.85) & (parts.time > 1), np.nan, values)


def test_a_sine_shows_through_heavy_gaps(saved, codes):
    parts = Parts(0, 1200)
    path = saved(thinned(parts, line(parts, 37.3) + 0.2 * parts.white()))
    assert_named(path, 37.3)
    assert "short-record" not in codes(ensofit.fit(path, intervals=False))
    moved = ensofit.change(path)
    assert np.median(moved.to_frame()["period"]) == pytest.approx(37.3, rel=0.03)


def test_the_coherence_time_is_covered_through_heavy_gaps(saved):
    paths = ensofit.simulate(ensofit.QuasiCycle(1, 37.3, 80), 1200, step=1, paths=8)
    files = (saved(thinned(Parts(seed, 1200), path)) for seed, path in enumerate(paths))
    misses = sum(not holds(ensofit.fit(each).intervals["coherence_time"], 80) for each in files)
    assert misses <= binom.ppf(0.99, 8, 0.05)


def test_regular_gaps_echo_no_line(saved):
    parts = Parts(0, 2940)
    values = np.where(parts.time % 100 < 40, line(parts, 17.3) + 0.3 * parts.white(), np.nan)
    (peak,) = ensofit.peaks(saved(values))
    assert holds(peak.interval, 17.3)


def test_a_notch_makes_no_cycle_and_hides_none(saved, codes):
    parts, notch = Parts(0, 5000), signal.butter(2, [48, 52], "bandstop", fs=250, output="sos")
    values = signal.sosfiltfilt(notch, parts.red(20))
    found = ensofit.peaks(saved(values))
    assert not found and "filtered" in codes(found)
    assert [round(p.period) for p in ensofit.peaks(saved(values + line(parts, 25)))] == [25]


def test_a_high_pass_filter_makes_one_hump_at_most_and_hides_no_cycle(saved):
    parts, edge = Parts(0, 1200), signal.butter(4, 1 / 60, "highpass", fs=1, output="sos")
    values = signal.sosfiltfilt(edge, parts.red(5))
    found = ensofit.peaks(saved(values))
    assert len(found) <= 1 and all(each.coherence_time < each.period for each in found)
    assert holds(ensofit.peaks(saved(values + line(parts, 45)))[0].interval, 45)


def test_a_sparse_record_says_what_was_not_looked_for(write, saved, codes):
    times = np.sort(np.random.default_rng(0).uniform(0, 1100, 300))
    rows = (f"{time:.5f},{np.sin(2 * np.pi * time / 0.1373):.4f}" for time in times)
    assert "short-periods-unseen" in codes(ensofit.peaks(write("\n".join(["day,mag", *rows]))))
    assert "short-periods-unseen" not in codes(ensofit.peaks(saved(Parts(0).white())))


@pytest.mark.parametrize("transform", ["none", "log", "sqrt"])
def test_every_transform_names_the_same_cycle(transform):
    """A slow and a fast cycle, whose shares of the variance depend on the scale."""
    parts = Parts(0)
    slow = line(parts, 90)
    counts = np.exp(2 * slow) * (1 + 0.95 * line(parts, 11)) + 0.05 * np.exp(0.2 * parts.white())
    series = ensofit.load(counts, step=1)
    usual = ensofit.peaks(series)[0]
    assert ensofit.peaks(series, transform=transform)[0].period == usual.period
    fit = ensofit.fit(series, transform=transform, intervals=False)
    assert holds(usual.interval, fit.estimates["period"])


def test_a_record_that_oscillates_has_a_period_even_if_its_equation_has_none(codes):
    series = ensofit.load(enso_like(100), start=1900, step=1 / 12, window=1)
    options = {"fix": {"coupling": 0.05}, "background": "none", "intervals": False}
    fit = ensofit.fit(series, "seasonal-recharge", **options)
    assert fit.model.modes().period is None
    assert "period" in fit.estimates and not fit.determines("period")
    assert ensofit.load_fit(fit.to_dict()).estimates == fit.estimates
    assert "period" in repr(fit) and "poor-fit" in codes(fit)
