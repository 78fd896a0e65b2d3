import numpy as np
import pycwt
import pytest

import ensofit
from ensofit.preprocess.wavelet import PERIOD_PER_SCALE, Wavelet, morlet_power


def by_pycwt(values, step, found, padding):
    padded = np.append(values, np.zeros(padding))
    transform, _, _, cone, *_ = pycwt.cwt(padded, step, freqs=1 / found.periods)
    return np.abs(transform[:, : values.size]) ** 2, cone


@pytest.mark.realdata
def test_the_power_of_nino3_is_that_of_pycwt(real_data):
    values = np.loadtxt(real_data / "tc_sst_nino3.dat")
    values -= values.mean()
    found = Wavelet.of(ensofit.load(values, step=0.25, start=1871))
    # The smallest scales reach the Nyquist frequency, which pycwt counts as negative.
    power = by_pycwt(values, 0.25, found, padding=1500)[0]
    assert np.abs(found.power - power).max() < 1e-3 * power.max()
    # By itself pycwt adds only eight zeros, so its two ends see each other.
    power, cone = by_pycwt(values, 0.25, found, padding=0)
    np.testing.assert_allclose(found.cone, cone)
    inside = found.periods[:, None] < cone / 2
    assert np.abs(found.power - power)[inside].max() < 0.01 * power.max()


def test_a_long_record_has_the_same_power_at_fewer_times():
    values = ensofit.simulate(ensofit.QuasiCycle(1, 200, 300), 20_000, step=1)[0]
    found = Wavelet.of(ensofit.load(values, step=1))
    assert np.diff(found.time).tolist() == [5] * 3999
    inside = found.periods < 2000
    power = by_pycwt(values, 1, found, padding=20_000)[0][inside, ::5]
    np.testing.assert_allclose(found.power[inside], power, atol=1e-6 * power.max())


def test_a_sine_peaks_at_its_period_with_the_closed_form_power():
    scales = np.geomspace(30, 50, 201)
    power = morlet_power(np.sin(2 * np.pi * np.arange(2000) / 40), 1, scales)[:, 66]
    assert PERIOD_PER_SCALE * scales[power.argmax()] == pytest.approx(40, rel=0.002)
    expected = np.sqrt(np.pi) * scales / 2 * np.exp(-((2 * np.pi * scales / 40 - 6) ** 2))
    np.testing.assert_allclose(power, expected, rtol=1e-6)


def test_it_is_drawn_on_request_with_its_cone_and_gaps(bundled):
    values = bundled.values.copy()
    values[500:600] = np.nan
    series = ensofit.load(values, step=1 / 12, start=1871)
    ax = ensofit.plot(series, kind="wavelet").axes[0]
    assert ax.get_legend_handles_labels()[1] == ["lowered by the record's ends", "gaps"]
    assert len(ensofit.plot(series).axes) == 1
