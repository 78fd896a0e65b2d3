"""A user's equation: its paths, its curves, and what is said when it has neither."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from equations import Focus, OwnHopf, VanDerPol
from scipy import integrate

import ensofit
from ensofit import InputError
from ensofit.cycles import find_cycle
from ensofit.models.dimensions import dimensions_of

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
    assert focus.estimates() == pytest.approx(focus.as_modes().estimates() | focus.parameters())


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
