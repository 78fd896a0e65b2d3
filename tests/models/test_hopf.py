import lmfit
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson

from ensofit import AutocovarianceModel, Hopf, InputError, SpectrumModel

models = st.builds(
    Hopf, st.floats(0.5, 2), st.floats(0.5, 8), st.floats(0.1, 10), st.floats(0.3, 2)
)


@given(models)
def test_curves_are_the_papers_formulas(model):
    r, alpha, lam = model.radius, 2 * np.pi / model.period, model.relaxation
    d, u, omega = (model.sigma / r) ** 2, np.linspace(-9, 9, 41), np.linspace(0, 20, 41)
    acv = (
        r**2
        / 2
        * (1 + d / (2 * lam) * np.exp(-lam * abs(u)))
        * np.cos(alpha * u)
        * np.exp(-abs(u) * d / 2)
    )

    def peak(width):
        top = 2 * r**2 * width * (4 * (alpha**2 + omega**2) + width**2)
        return top / (4 * (alpha - omega) ** 2 + width**2) / (4 * (alpha + omega) ** 2 + width**2)

    np.testing.assert_allclose(model.acv(u), acv, atol=1e-12)
    two_sided = peak(d) + d / (2 * lam) * peak(d + 2 * lam)
    np.testing.assert_allclose(model.psd(omega / (2 * np.pi)), 2 * two_sided, rtol=1e-10)


@given(models, st.floats(0, 3))
def test_spectrum_is_the_fourier_transform_of_the_autocovariance(model, frequency):
    reach = 50 * (model.radius / model.sigma) ** 2
    lags = np.linspace(0, reach, 200_001)
    integral = simpson(model.acv(lags) * np.cos(2 * np.pi * frequency * lags), x=lags)
    assert model.psd(frequency) == pytest.approx(4 * integral, rel=1e-5, abs=1e-7)


@given(st.floats(1e-3, 100), st.floats(0.1, 100))
def test_search_coordinates_mean_what_they_say(nsr, coherence):
    wanted = {"variance": 2.0, "period": 3.0, "coherence_time": coherence, "nsr": nsr}
    estimates = Hopf.from_search(wanted).estimates()
    assert {name: estimates[name] for name in wanted} == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("radius", [0, -1, np.nan, np.inf, "1"])
def test_an_impossible_parameter_is_named(radius):
    with pytest.raises(InputError, match="radius must be"):
        Hopf(radius, 1, 1, 1)


@pytest.mark.parametrize(("curve", "name"), [(AutocovarianceModel, "acv"), (SpectrumModel, "psd")])
def test_lmfit_models_compose_and_fit(curve, name):
    truth, x = Hopf(1, 4, 2, 0.6), np.linspace(0, 3, 400)
    model = curve(prefix="enso_") + lmfit.models.ConstantModel()
    start = model.make_params(
        enso_radius=1.1, enso_period=4.2, enso_relaxation=2.5, enso_sigma=0.5, c=0
    )
    fitted = model.fit(getattr(truth, name)(x) + 0.25, start, x=x).best_values
    expected = {f"enso_{key}": value for key, value in truth.parameters().items()} | {"c": 0.25}
    assert fitted == pytest.approx(expected, rel=1e-5)
