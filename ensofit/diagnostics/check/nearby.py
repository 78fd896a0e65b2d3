"""Another parameter set to check, where the estimates alone may be what fails.

The envelopes are sharp in things that a fit of curves leaves loose: the tail of the spectrum for
least squares, and the place on the ridge for every method. Checked only at such estimates, even
the true model would usually fail.
"""

from dataclasses import replace

from ensofit.errors import EnsofitError
from ensofit.fitting.assessing import uncertainty_of
from ensofit.fitting.estimating import estimate, restored
from ensofit.fitting.result import FitResult
from ensofit.fitting.uncertainty.pilot import is_compatible
from ensofit.models.axes import CORE
from ensofit.models.process import NOISE, Process
from ensofit.results import FrozenDict


def equally_good_process(result: FitResult) -> Process | None:
    """The fit by the sharpest likelihood, if the result's own method cannot tell the two apart."""
    settings, is_hopf = result.settings, result.model.normal_form()
    constrained = {*settings.fix, *settings.bounds} - {*CORE, NOISE}
    if result.parameter_count == 0 or result.method == "filter" or (is_hopf and constrained):
        return None
    kind, bounds = result.model.approximates() or (type(result.model), {})
    settings = replace(
        settings,
        method="filter" if is_hopf or settings.noise_change else "whittle",
        bounds=FrozenDict({**settings.bounds, **bounds}),
        measurement_noise=NOISE in result.estimates,
    )
    try:
        process = uncertainty_of(estimate(result.prepared, kind, settings)).process
        return process if is_compatible(restored(result), process) else None
    except EnsofitError:
        return None
