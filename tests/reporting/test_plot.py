from itertools import pairwise

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import ensofit
from ensofit import InputError
from ensofit.preprocess import moments
from ensofit.reporting.figures import style
from ensofit.reporting.figures.inference import red_noise_level
from ensofit.time.durations import TimeUnit


def test_everything_plots_alone_and_on_given_axes_without_changing_settings(bundled):
    series, settings = bundled.between(1980), dict(matplotlib.rcParams)
    fit, cycle = ensofit.fit(series), ensofit.cycles.find_cycle(*ensofit.cycles.van_der_pol())
    comparison = ensofit.compare(series, ["red-noise", "recharge"], held_out=False)
    everything = [
        series,
        fit,
        fit.model,
        cycle,
        cycle.modes(0.2),
        cycle.simulate(0.1, 20),
        comparison,
        comparison.regime,
        ensofit.check(fit, paths=120),
        ensofit.profile(fit),
        ensofit.simulate(fit, 10),
        ensofit.fit_many(bundled, sliding=60),
    ]
    for result in everything:
        ensofit.plot(result).canvas.draw()
        figure, ax = pyplot.subplots()
        assert ensofit.plot(result, ax) is figure
        assert ax.has_data() or ax.texts
        pyplot.close("all")
    assert dict(matplotlib.rcParams) == settings
    legend = ensofit.plot(series, kind="episodes").axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["El Niño", "La Niña"]
    pyplot.close("all")
    with pytest.raises(InputError, match="Cannot plot"):
        ensofit.plot("nino34")


@pytest.mark.parametrize("band", [(5e-5, 0.07), (0.001, 0.005), (0.004, 6), (1e-7, 1)])
@pytest.mark.parametrize("length", [1, 1 / 365.25])
def test_the_labels_of_a_narrow_spectrum_do_not_overlap(band, length):
    ax = Figure((4.3, 3)).subplots()
    ax.set(xscale="log", xlim=np.divide(band, length))
    style.add_period_axis(ax, TimeUnit("day", length))
    ax.figure.draw_without_rendering()
    boxes = [each.get_window_extent() for each in ax.child_axes[0].get_xticklabels()]
    assert len(boxes) >= 3
    assert not any(one.overlaps(other) for one, other in pairwise(boxes))


@pytest.mark.parametrize("early", [slice(0), slice(1, 2000, 2), slice(1, None, 2)])
def test_red_noise_exceeds_its_level_at_one_frequency_in_twenty(early):
    """Like a sediment core, it is quieter and more coarsely sampled at first."""
    values = ensofit.simulate(ensofit.RedNoise(1, 10), 4001, step=1)[0]
    values[:2000] /= 3
    values[early] = np.nan
    series = ensofit.TimeSeries(values - np.nanmean(values), start=0, step=1)
    power = moments.periodogram(series.values, 1)[1]
    # The quiet half adds little, so the 2,000 ordinates count as 1,000.
    assert np.mean(power > red_noise_level(series)) == pytest.approx(0.05, abs=3 * 0.007)


def test_units_in_a_name_are_not_repeated(write):
    values = ensofit.simulate(ensofit.RedNoise(1, 3), 60, step=1)[0]
    rows = "".join(f"{1900 + at},{value}\n" for at, value in enumerate(values))
    series = ensofit.load(write(f"year,depth (m)\n{rows}"))
    for result in (series, ensofit.forecast(series, 3, model="red-noise")):
        assert ensofit.plot(result, Figure().subplots()).axes[0].get_ylabel() == "depth (m)"
