import matplotlib
import pytest
from matplotlib import pyplot

import ensofit
from ensofit import InputError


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
