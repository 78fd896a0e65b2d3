import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import dft, toeplitz

from ensofit import InputError, Modes
from ensofit.models.modes import ModeSums
from ensofit.preprocess.moments import valid_pairs

MODES = Modes([1 - 0.2j, 0.5, 0.3], [-0.7 + 2j, -1e-5, -9000])


@pytest.mark.parametrize("window", [1, 3])
def test_window_means_match_quadrature(window):
    width = 0.25 * window

    def averaged(lag):
        def integrand(shift):
            return MODES.acv(lag + shift) * (width - abs(shift)) / width**2

        kinks = [0, *(s for s in -lag + np.array([-3e-3, 0, 3e-3]) if abs(s) < width)]
        return quad(integrand, -width, width, points=kinks, epsabs=1e-12, limit=200)[0]

    expected = [averaged(0.25 * k) for k in range(7)]
    np.testing.assert_allclose(MODES.sampled_acv(0.25, 7, window), expected, atol=1e-9)


def test_instants_on_a_grid():
    np.testing.assert_allclose(
        MODES.sampled_acv(0.1, 50), MODES.acv(0.1 * np.arange(50)), atol=1e-13
    )


def test_expected_periodogram_matches_the_dense_calculation():
    valid = np.random.default_rng(0).random(41) < 0.8
    covariance = toeplitz(MODES.sampled_acv(0.25, 41, 1)) + 0.1 * np.eye(41)
    transform = dft(41)[:21] * valid
    dense = np.einsum("fi,ij,fj->f", transform, covariance, transform.conj()).real
    fast = MODES.expected_periodogram(0.25, valid_pairs(valid), 1, 0.1)
    np.testing.assert_allclose(fast, 2 * 0.25 * dense / valid.sum())


def test_coherence_time_is_where_the_envelope_reaches_one_over_e():
    # exp(-u)/2 + exp(-2u)/2 = 1/e is a quadratic in exp(-u).
    expected = -np.log((np.sqrt(1 + 8 / np.e) - 1) / 2)
    assert Modes([1, 1], [-1 + 5j, -2 + 5j]).coherence_time == pytest.approx(expected)


def test_a_growing_mode_is_refused():
    with pytest.raises(InputError, match="must decay"):
        Modes([1], [0.1 + 1j])


@pytest.mark.parametrize("window", [0, 1, 3])
def test_many_sums_at_once_equal_each_alone(window):
    each, noises = [Modes([2], [-0.3 + 1j]), MODES], np.array([[0.1], [0.4]])
    stacked, pairs = ModeSums.stacked(each), valid_pairs(np.arange(40) % 7 > 0)
    np.testing.assert_allclose(stacked.psd([0, 0.3, 2]), [one.psd([0, 0.3, 2]) for one in each])
    np.testing.assert_allclose(
        stacked.expected_periodogram(0.25, pairs, window, noises),
        [
            m.expected_periodogram(0.25, pairs, window, n)
            for m, (n,) in zip(each, noises, strict=True)
        ],
    )
