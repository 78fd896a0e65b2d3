import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson
from scipy.linalg import expm, solve_continuous_lyapunov

from ensofit import (
    AutocovarianceModel,
    Delayed,
    Hopf,
    HopfExact,
    HopfShear,
    InputError,
    NumericalError,
    QuasiCycle,
    Recharge,
    RedNoise,
)
from ensofit.models.arma import Arma, arma_coefficients
from ensofit.models.axes import InitialGuess
from ensofit.models.registry import MODELS

LAGS = np.linspace(0, 12, 97)
CORE = {"variance": 2.0, "period": 4.0, "coherence_time": 1.5}
HINT = InitialGuess(**CORE, step=1 / 12, duration=137)
hopf_models = st.builds(
    lambda xi, ratio: HopfShear.from_search(CORE | {"bifurcation": xi, "shear_ratio": ratio}),
    st.floats(-20, 50),
    st.floats(-3, 3),
)
recharge_models = st.builds(
    Recharge, st.just(2.0), st.floats(1, 9), st.floats(0.2, 6), st.floats(-1, 1)
)
delayed_models = st.builds(
    lambda *values: Delayed.from_search(dict(zip(Delayed.search_axes(HINT), values, strict=True))),
    st.just(2.0),
    st.floats(1, 9),
    st.floats(0.2, 3),
    st.floats(0.1, 3),
)


@given(hopf_models | recharge_models | delayed_models)
def test_spectrum_is_non_negative_and_integrates_to_the_variance(model):
    angles = np.linspace(0, np.pi / 2, 20_001)[:-1]
    density = model.psd(np.tan(angles))
    assert density.min() > -1e-12
    assert simpson(density / np.cos(angles) ** 2, x=angles) == pytest.approx(2.0, rel=1e-3)


def test_exact_tends_to_the_papers_formula_as_the_square_of_the_noise():
    def error(nsr):
        model = Hopf(1, 1, 6, nsr * np.sqrt(12))
        lags = np.arange(3000.0)
        return np.abs(model.exact().acv(lags) - model.acv(lags)).max()

    assert error(0.01) < 2e-4
    assert error(0.02) / error(0.01) == pytest.approx(4, rel=0.05)


def test_exact_tends_to_the_quasi_cycle():
    damped = HopfExact(focal_exponent=-0.5, saturation=1e-8, sigma=1, period=4)
    np.testing.assert_allclose(damped.acv(LAGS), QuasiCycle(1, 4, 2).acv(LAGS), atol=1e-6)


def test_a_basis_that_is_too_small_says_so(monkeypatch):
    monkeypatch.setattr("ensofit.models.galerkin.BASIS_SIZES", (12, 16))
    with pytest.raises(NumericalError, match="did not converge"):
        HopfShear(1.2345, 1, 1, 1, shear=50).modes()


@pytest.mark.parametrize(
    "matrix", [[[-1, 2], [-1.5, -0.2]], [[-3, 1], [0.5, -1]], [[-1, 1], [0, -1]]]
)
def test_recharge_is_any_two_variable_system(matrix):
    matrix, forcing = np.array(matrix, float), np.array([[1, 0.3], [0.3, 2]])
    covariance = solve_continuous_lyapunov(matrix, -forcing)
    damping, variance = -np.trace(matrix) / 2, covariance[0, 0]
    asymmetry = 1 - forcing[0, 0] / (2 * damping * variance)
    model = Recharge(variance, 2 * np.pi / np.sqrt(np.linalg.det(matrix)), damping, asymmetry)
    np.testing.assert_allclose(
        model.acv(LAGS), [(expm(matrix * u) @ covariance)[0, 0] for u in LAGS], atol=1e-7
    )
    assert ("period" in model.estimates()) == np.iscomplex(np.linalg.eigvals(matrix)).any()


def test_delayed_matches_quadrature_and_its_own_spectrum():
    model = Delayed(0.3, 1.4, 0.6, 1)
    np.testing.assert_allclose(
        model.acv([0, 0.25, 1, 2]), [1.335813, 1.135929, 0.025406, -0.369354], atol=2e-5
    )
    omega = np.linspace(0, 30, 200)
    exact = 2 / np.abs(1j * omega - 0.3 + 1.4 * np.exp(-0.6j * omega)) ** 2
    np.testing.assert_allclose(model.psd(omega / (2 * np.pi)), exact, rtol=3e-3)
    with pytest.raises(InputError, match="unstable"):
        Delayed(0.3, 3, 0.6, 1).modes()


@pytest.mark.parametrize("kind", MODELS.values())
def test_search_axes_are_estimates_and_nested_models_are_reproduced(kind):
    axes = kind.search_axes(HINT)
    start = {name: axis.starts[0] for name, axis in axes.items()}
    model = kind.from_search(start)
    assert {name: model.estimates()[name] for name in axes} == pytest.approx(start, rel=1e-7)
    curve = AutocovarianceModel(kind.name)
    np.testing.assert_allclose(
        curve.eval(curve.make_params(**model.parameters()), x=LAGS), model.acv(LAGS)
    )

    for nested in (RedNoise(2, 1.5), QuasiCycle(**CORE), HopfExact(1, 1, 1, 4)):
        if point := kind.embed(nested):
            inside = {
                name: np.clip(point[name], axis.low, axis.high) for name, axis in axes.items()
            }
            np.testing.assert_allclose(
                kind.from_search(inside).acv(LAGS), nested.acv(LAGS), atol=2e-4
            )


def test_a_sampled_oscillator_with_noise_is_an_arma_process():
    modes = Recharge(1, 3, 0.8, 0.4).modes()
    acv = modes.sampled_acv(0.25, 12, 1, noise_variance=0.05)
    arma = Arma(*map(tuple, arma_coefficients(modes, acv, 0.25)), 1.0, 0.25)
    again = arma.modes().sampled_acv(0.25, 12, 0, arma.white_part)
    np.testing.assert_allclose(again / again[0], acv / acv[0], atol=1e-9)
