"""A user's equation: its paths, its curves, and what is said when it has neither."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from equations import ON_ONE_WORKER, Focus, OwnHopf, VanDerPol
from scipy import integrate

import ensofit
from ensofit import InputError
from ensofit.cycles import find_cycle
from ensofit.dynamics.kernels import advance
from ensofit.dynamics.source import fingerprint
from ensofit.models.dimensions import dimensions_of
from ensofit.models.process import Process

pytestmark = [ON_ONE_WORKER, pytest.mark.threaded]

CORE = {"variance": 0.6, "period": 4.0, "coherence_time": 1.4}


@dataclass(frozen=True)
class Modulated(ensofit.Equation):
    """x has seasons in its decay, and y has noise that grows with it."""

    swing: float

    def drift(self, x, y, time):
        return (-2 + self.swing * math.cos(2 * math.pi * time)) * x, -y

    def noise(self, x, y, time):
        return 1, math.sqrt(1 + 0.2 * y * y)


def test_a_linear_equation_has_exact_curves():
    focus, lags = Focus(decay=0.7, cycle_time=4, kick=1.1), np.linspace(0, 9, 20)
    np.testing.assert_allclose(focus.acv(lags), focus.as_modes().acv(lags), atol=1e-8)
    expected = focus.as_modes().estimates() | focus.parameters() | {"focal_exponent": -0.7}
    assert focus.estimates() == pytest.approx(expected)


@pytest.mark.parametrize("xi", [-4, 0, 2.5])
def test_simulated_curves_are_those_of_the_generator(xi):
    exact = ensofit.HopfExact.from_search(CORE | {"bifurcation": xi})
    own, lags = OwnHopf(**exact.parameters()), np.linspace(0, 12, 50)
    # Some 50,000 years give the curve to 0.7%, and the fewest modes may be 1% off that.
    np.testing.assert_allclose(own.acv(lags), exact.acv(lags), atol=0.025 * 0.6)
    # Over twenty other streams the period has a spread of 0.6%.
    assert own.estimates()["cycle_period"] == pytest.approx(4, rel=3 * 0.006)


def test_the_period_of_a_relaxation_cycle_is_its_own_and_not_the_parameter():
    equation = VanDerPol(growth=4, saturation=1, period=4, sigma=0.05)
    cycle = find_cycle(lambda y: equation.drift(*y, 0), [1, 0])
    assert cycle.period > 5
    assert equation.estimates()["cycle_period"] == pytest.approx(cycle.period, rel=0.01)


def test_time_and_state_enter_as_in_the_equations_for_the_variance():
    paths = ensofit.simulate(Modulated(3.0), 200, paths=256, coordinates="xy", start=1950.25)
    rate = lambda t, v: 2 * (-2 + 3 * np.cos(2 * np.pi * t)) * v + 1  # noqa: E731
    times = 9.25 + np.arange(12) / 12
    variance = integrate.solve_ivp(rate, (0, 11), [0], t_eval=times, rtol=1e-8).y[0]
    # 51,200 independent values for each month.
    np.testing.assert_allclose(paths[..., 0].reshape(-1, 12).var(axis=0), variance, rtol=0.025)
    assert paths[..., 1].var() == pytest.approx(1 / (2 - 0.2), rel=0.03)


def test_paths_start_in_the_steady_state_and_depend_on_their_row_alone():
    cycle = VanDerPol(growth=1, saturation=1, period=4, sigma=0.3)
    first = ensofit.simulate(cycle, 1, paths=2000)
    assert first[:, 0].var() == pytest.approx(cycle.estimates()["variance"], rel=0.08)
    np.testing.assert_array_equal(ensofit.simulate(cycle, 1, paths=40, threads=1), first[:40])


def test_dimensions_follow_from_the_equation():
    assert dimensions_of(VanDerPol) == {
        "growth": (0, -1),
        "saturation": (-2, -1),
        "period": (0, 1),
        "sigma": (1, -0.5),
    }
    assert dimensions_of(Modulated) is None


def with_drift(drift):
    methods = {"drift": drift, "noise": lambda self, x, y, time: (1.0, 1.0)}
    kind = type("Mine", (ensofit.Equation,), {"__annotations__": {"rate": float}, **methods})
    return dataclass(frozen=True)(kind)(1.0)


def helper(x):
    return -x


@pytest.mark.parametrize(
    ("drift", "cause"),
    [
        (lambda self, x, y, time: (helper(x) * abs(x), -y), "numba cannot compile Mine.drift"),
        (lambda self, x, y, time: -x, "returns two numbers"),
        (lambda self, x, y, time: (self.rat * x, -y), "no attribute 'rat'"),
        (lambda self, x, y, time: (self.rate * x**3, -y), "blow up"),
    ],
)
def test_a_bad_equation_is_explained(drift, cause):
    with pytest.raises(InputError, match=cause):
        ensofit.simulate(with_drift(drift), 10)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_drift_that_raises_once_stops_its_kernel():
    def drift(self, x, y, time):
        if 50.1 < time < 50.4:
            raise ValueError("no data for this season")
        return -self.rate * x, -y

    with pytest.raises(InputError, match="raised the error above"):
        ensofit.simulate(with_drift(drift), 100)


def test_every_equation_shares_one_integrator():
    for equation in (Focus(decay=0.7, cycle_time=4, kick=1.1), Modulated(1.0)):
        ensofit.simulate(equation, 1)
    assert len(advance.signatures) == 1


@dataclass(frozen=True)
class Shifting(ensofit.Equation):
    """Red noise whose forcing triples in 1976, and which declares nothing of that."""

    rate: float

    def drift(self, x, y, time):
        return -self.rate * x, -y

    def noise(self, x, y, time):
        return 3.0 if time >= 1976 else 1.0, 1.0


def test_an_equation_that_changes_in_some_year_is_not_taken_for_steady():
    def years(first, count):
        return ensofit.load(np.arange(12.0 * count), step=1 / 12, start=first)

    assert not Shifting.has_exact_modes()
    # σ²/2 for each year. Some 25,000 years give a variance to 1%.
    for first, count, variance in ((1980, 40, 4.5), (1900, 40, 0.5), (1926, 100, 2.5)):
        found = Shifting(1.0).during(years(first, count)).estimates()
        assert found["variance"] == pytest.approx(variance, rel=0.04)
    paths = ensofit.simulate(Shifting(1.0), 40, paths=400, start=1956)
    assert [paths[:, :230].var(), paths[:, 290:].var()] == pytest.approx([0.5, 4.5], rel=0.06)


def test_time_dependence_is_read_from_the_code_unless_it_is_declared():
    kinds = (Focus, ensofit.HopfShear, Modulated, Shifting, ensofit.SeasonalRecharge)
    assert [each.time_dependence for each in kinds] == ["none", "none", "any", "any", "yearly"]


TABLE, KICK = np.ones(3000), 1.0


@dataclass(frozen=True)
class Borrowing(ensofit.Equation):
    """Nearly red noise, whose strength is a product of things outside its parameters."""

    rate: float
    factor = 1.0

    @property
    def _rate(self):
        return self.rate

    def drift(self, x, y, time):
        return -self._rate * x, -y - y**3

    def noise(self, x, y, time, scale=1.0):
        return KICK * TABLE[1500] * scale * self.factor, 1.0


def test_curves_and_kernels_follow_whatever_the_methods_read(monkeypatch):
    def variances():
        equation = Borrowing(1.0)
        return np.array([equation.modes().variance, ensofit.simulate(equation, 200).var()])

    before = variances()
    assert before[0] == pytest.approx(0.5, rel=0.03)
    monkeypatch.setattr(Borrowing, "factor", 2.0)
    assert variances() == pytest.approx(4 * before, rel=0.03)
    monkeypatch.setitem(globals(), "KICK", 0.5)
    assert variances() == pytest.approx(before, rel=0.03)


def test_the_fingerprint_sees_defaults_and_the_middle_of_an_array(monkeypatch):
    seen = [fingerprint(Borrowing)]
    monkeypatch.setitem(globals(), "TABLE", np.where(np.arange(3000) == 1500, 2.0, 1.0))
    seen.append(fingerprint(Borrowing))
    monkeypatch.setattr(Borrowing.noise, "__defaults__", (2.0,))
    seen.append(fingerprint(Borrowing))
    monkeypatch.undo()
    assert len(set(seen)) == 3
    assert fingerprint(Borrowing) == seen[0]


def test_a_subclass_with_its_own_noise_is_simulated_with_it():
    class Louder(ensofit.HopfExact):
        def noise(self, x, y, time):
            return 3 * self.sigma, 3 * self.sigma

    class Renamed(ensofit.HopfExact):
        pass

    own, same = Louder(-1, 0.25, 1, 4), ensofit.HopfExact(-1, 0.25, 3, 4)
    for found in (ensofit.simulate(own, 200, paths=64).var(), own.modes().variance):
        assert found == pytest.approx(same.modes().variance, rel=0.04)
    assert (Louder.default_method, Renamed.default_method) == ("filter", "joint")
    assert Renamed(-1, 0.25, 3, 4).normal_form() == same.normal_form()


def test_any_equation_has_the_focal_exponent_of_its_state_of_rest():
    seasonal = ensofit.SeasonalRecharge(-1.9, 1.7, 10, 1.95, 1.95, 0, 0.7, 0.2, 0.73, 1.16)

    class Undeclared(ensofit.SeasonalRecharge):
        def drift(self, x, y, time):
            return ensofit.SeasonalRecharge.drift(self, x, y, time)

    def exponent(equation):
        return equation.closed_forms().get("focal_exponent")

    assert exponent(VanDerPol(0.6, 1, 4, 0.3)) == pytest.approx(0.3)
    assert exponent(Modulated(3.0)) == pytest.approx(-1)
    assert exponent(Undeclared(**seasonal.parameters())) == pytest.approx(exponent(seasonal), 1e-3)
    # At rest x is 1, where the slope of 2 - x - x³ is -4.
    assert exponent(with_drift(lambda self, x, y, t: (2 - x - x**3, -5 * y))) == pytest.approx(-4)
    assert exponent(with_drift(lambda self, x, y, t: ((t / 9 - 1) * x, -y))) is None


def test_the_seasonal_equation_contains_the_linear_oscillator():
    linear, lags = ensofit.Recharge(0.6, 3.6, 0.7, 0.4), np.linspace(0, 6, 13)
    same = ensofit.SeasonalRecharge.from_search(ensofit.SeasonalRecharge.embed(linear))
    np.testing.assert_allclose(same.acv(lags), linear.acv(lags), atol=0.025 * 0.6)


def test_processes_differ_by_their_change_of_noise():
    model, noises = ensofit.RedNoise(1, 1), {"noise_variance": 0.1, "early_noise_variance": 0.3}
    one, same, later = (Process.of(model, noises, year) for year in (1950, 1950, 1960))
    assert one == same != later
    assert len({one, same, later, Process(model, 0.1)}) == 3
    assert Process(model, 0.1) == (model, 0.1)
