import json
import pickle
import tracemalloc
from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import ensofit
from ensofit import InputError, cycles
from ensofit.cycles import find_cycle
from ensofit.preprocess.moments import autocovariance


@cache
def ready(name, *arguments):
    return find_cycle(*getattr(cycles, name)(*arguments))


@pytest.mark.parametrize(
    ("name", "period", "multipliers", "tangent", "adjoint"),
    [
        ("van_der_pol", 6.66328686, [8.59695e-4], 0.571479, 1.061995),
        ("brusselator", 7.15691992, [2.51638e-4], 2.466081, 5.951558),
        ("rossler", 5.74899119, [-0.769694, -5.174e-6], 0.052291, 0.331650),
    ],
)
def test_reference_table(name, period, multipliers, tangent, adjoint):
    cycle = ready(name)
    assert cycle.period == pytest.approx(period, abs=1e-7)
    assert cycle.multipliers == pytest.approx([1, *multipliers], rel=1e-4)
    assert cycle.multipliers == pytest.approx([1, *multipliers], abs=1e-5)
    assert cycle.phase_diffusion(1, "tangent") == pytest.approx(tangent, rel=1e-3)
    assert cycle.phase_diffusion(2) == pytest.approx(4 * adjoint, rel=1e-3)


def test_a_cycle_pickles_and_is_strict_json():
    cycle = pickle.loads(pickle.dumps(ready("brusselator")))
    assert (
        json.loads(json.dumps(cycle.to_dict(), allow_nan=False)) == ready("brusselator").to_dict()
    )
    assert cycle.nsr(0.1) == ready("brusselator").nsr(0.1)


def test_a_stiff_relaxation_oscillator():
    mu = 100
    asymptotic = (
        (3 - 2 * np.log(2)) * mu + 7.014322 * mu ** (-1 / 3) - 2 / 3 * np.log(mu) / mu - 1.3232 / mu
    )
    assert ready("van_der_pol", mu).period == pytest.approx(asymptotic, rel=3e-5)


@pytest.mark.parametrize("name", ["rosenzweig_macarthur", "cubic_recharge"])
def test_other_ready_systems_close_under_another_integrator(name):
    cycle, f = ready(name), getattr(cycles, name)().f
    end = solve_ivp(
        lambda _, y: f(y), (0, cycle.period), cycle.orbit(1.0), "DOP853", rtol=1e-11, atol=1e-12
    ).y[:, -1]
    np.testing.assert_allclose(end, cycle.orbit(1.0), atol=1e-6)


def test_a_period_doubled_cycle_and_a_given_jacobian():
    f, guess = cycles.rossler(c=3.5)
    cycle = find_cycle(f, guess, lambda y: [[0, -1, -1], [1, 0.2, 0], [y[2], 0, y[0] - 3.5]])
    assert cycle.period == pytest.approx(2 * ready("rossler").period, rel=0.01)
    with pytest.raises(InputError, match="jacobian does not match"):
        find_cycle(f, guess, lambda y: np.eye(3))


@pytest.mark.parametrize(
    ("f", "guess", "cause"),
    [
        (lambda y: [y[1], -y[0] - 0.1 * y[1]], [1, 0], "fixed point"),
        (cycles.van_der_pol().f, [0, 0], "is a fixed point"),
        (lambda y: y**2, [1, 1], "diverges"),
        (lambda y: [y[1], -y[0]], [1, 0], "does not attract"),
        (cycles.rossler(c=5.7).f, [1, 1, 0], "chaotic"),
        (lambda y: [1, 2, 3], [1, 0], r"shape \(3,\)"),
        (lambda t, y: y, [1, 0], "takes one argument"),
        (lambda y: y, [1], "two dimensions"),
    ],
)
def test_what_is_no_limit_cycle(f, guess, cause, monkeypatch):
    # Only chaos lasts until the limit.
    monkeypatch.setattr("ensofit.cycles.finding.MOST_SETTLING_STEPS", 20_000)
    with pytest.raises(InputError, match=cause):
        find_cycle(f, guess)


def test_both_lemmas_in_three_dimensions_over_several_periods():
    cycle = ready("rossler")
    frame, time, h = cycle.frame, np.linspace(0.01, 3.7 * cycle.period, 60), 1e-4
    rotation, tangent = frame.rotation(time), frame.tangent(time)
    rate = (frame.rotation(time + h) - frame.rotation(time - h)) / (2 * h)
    turning = (frame.tangent(time + h) - frame.tangent(time - h)) / (2 * h)
    normals = rotation @ frame.basis

    np.testing.assert_allclose(frame.rotation(0.0), np.eye(3), atol=1e-12)
    np.testing.assert_allclose(rotation.mT @ rotation, np.tile(np.eye(3), (60, 1, 1)), atol=1e-12)
    np.testing.assert_allclose(np.linalg.det(rotation), 1)
    np.testing.assert_allclose(rotation @ frame.tangent(0.0), tangent, atol=1e-12)
    np.testing.assert_allclose(tangent[:, None] @ normals, 0, atol=1e-12)
    np.testing.assert_allclose(normals.mT @ rate @ frame.basis, 0, atol=1e-5)
    np.testing.assert_allclose(
        np.linalg.norm(rate, 2, axis=(1, 2)), np.linalg.norm(turning, axis=1), rtol=1e-5
    )
    np.testing.assert_allclose(frame.rotation_rate(time), rate, atol=1e-4)
    assert np.abs(frame.twist - np.eye(2)).max() > 0.01


def test_states_map_to_phase_and_deviation_and_back():
    cycle, rng = ready("rossler"), np.random.default_rng(0)
    phase, deviation = rng.uniform(0, cycle.period, 50), rng.normal(0, 0.1, (50, 2))
    found = cycle.frame.from_state(cycle.frame.to_state(phase, deviation))
    np.testing.assert_allclose(found[0], phase, atol=1e-6)
    np.testing.assert_allclose(found[1], deviation, atol=1e-6)
    with pytest.raises(InputError, match="radius of curvature"):
        ready("hopf_normal_form").frame.from_state([0, 0])


def test_the_hopf_form_gives_the_papers_closed_forms():
    r, alpha, lam, focus, sigma = 2.0, np.pi, 3.0, np.pi / 2, 0.3
    cycle, phase = ready("hopf_normal_form", r, 2.0, lam, 4.0), np.linspace(0, 5, 7)
    terms = cycle.reduction(phase)
    np.testing.assert_allclose(terms.jacobian, -lam, rtol=1e-7)
    np.testing.assert_allclose(
        cycle.deviation_covariance(phase, sigma), sigma**2 / (2 * lam), rtol=1e-6
    )
    np.testing.assert_allclose(cycle.frame.curvature(phase), 1 / r, rtol=1e-7)
    # dτ = dt + (2z(α − α₀) dt + σ dW) / (α(r + z))
    np.testing.assert_allclose(
        np.c_[terms.shear, terms.speed, terms.bend],
        [[2 * (alpha - focus), alpha * r, alpha]] * 7,
        rtol=1e-7,
    )
    model = ensofit.Hopf(r, 2.0, lam, sigma)
    assert cycle.nsr(sigma) == pytest.approx(model.nsr, rel=1e-6)
    assert cycle.phase_diffusion(sigma) == pytest.approx(
        (sigma / alpha / r) ** 2 * (1 + (2 * (alpha - focus) / lam) ** 2)
    )
    predicted = cycle.modes(sigma, method="tangent")
    assert (*predicted.weights, *predicted.rates) == pytest.approx(
        (model.modes().weights[0], model.modes().rates[0])
    )


def phase_growth(cycle, paths):
    """Each path's squared change of phase per unit of time, between whole numbers of periods."""
    ends = paths.states[:, [0, -1]]
    phase = paths.phase if paths.phase is not None else cycle.frame.from_state(ends)[0]
    change = (phase[:, -1] - phase[:, 0] + cycle.period / 2) % cycle.period - cycle.period / 2
    return (change - change.mean()) ** 2 / (paths.time[-1] - paths.time[0])


@pytest.mark.parametrize(
    ("name", "process", "method"),
    [
        ("van_der_pol", "full", "adjoint"),
        ("rossler", "full", "adjoint"),
        ("rossler", "reduced", "adjoint"),
        ("van_der_pol", "leading-order", "tangent"),
    ],
)
def test_phase_variance_grows_at_the_predicted_rate(name, process, method):
    cycle, sigma = ready(name), 0.005
    growth = phase_growth(
        cycle, cycle.simulate(sigma, 60 * cycle.period, cycle.period, 600, process=process)
    )
    # The phase of the nearest point also carries the deviation's bounded share, of up to 3% here.
    expected = cycle.phase_diffusion(sigma, method)
    assert growth.mean() == pytest.approx(expected, abs=3.5 * stats.sem(growth) + 0.03 * expected)


@pytest.mark.parametrize("process", ["full", "reduced"])
def test_deviation_covariance_under_general_noise(process):
    cycle, noise = ready("rossler"), 1e-3 * np.array([[1, 0], [2, 1], [0, 0.5]])
    paths = cycle.simulate(
        noise, 10.4 * cycle.period, 10.4 * cycle.period, 1500, process=process, phase=0.0
    )
    phase, deviation = (
        (paths.phase, paths.deviation)
        if process == "reduced"
        else cycle.frame.from_state(paths.states)
    )
    whitened = np.linalg.solve(
        np.linalg.cholesky(cycle.deviation_covariance(phase.mean(), noise)), deviation[:, 0].T
    )
    np.testing.assert_allclose(np.cov(whitened), np.eye(2), atol=4 * np.sqrt(2 / 1500))


def test_predicted_autocovariance_matches_simulation():
    """Peak by peak, since the prediction leaves out the noise's second-order shift in frequency."""
    cycle = ready("van_der_pol")
    x = cycle.simulate(0.1, 600 * cycle.period, cycle.period / 50, paths=64).states[..., 0]
    simulated = autocovariance(x, 1074).mean(axis=0) / (1 - np.arange(1075) / x.shape[1])
    predicted = cycle.modes(0.1).acv(np.arange(1075) * cycle.period / 50)
    peaks = [curve[25:].reshape(-1, 50).max(axis=1) for curve in (simulated, predicted)]
    # 1,200 coherence times in all leave an error of about 1.5% of the variance at the last peak.
    np.testing.assert_allclose(*peaks, atol=0.05 * predicted[0])
    assert peaks[1][-1] < 0.6 * predicted[0]


def test_a_function_that_numba_cannot_compile_gives_the_same_paths(codes):
    f, guess = cycles.van_der_pol()
    slow = find_cycle(lambda y: f(y), guess).simulate(0.1, 5, paths=2)
    fast = ready("van_der_pol").simulate(0.1, 5, paths=3, threads=2)
    assert (codes(slow), codes(fast)) == ({"not-compiled"}, set())
    np.testing.assert_allclose(slow.states, fast.states[:2], atol=1e-8)


def test_memory_does_not_grow_with_the_steps():
    cycle, peaks = ready("van_der_pol"), []
    for dt in (1e-2, 1e-2, 1e-5):
        tracemalloc.start()
        cycle.simulate(0.1, 50, 5, dt=dt)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
