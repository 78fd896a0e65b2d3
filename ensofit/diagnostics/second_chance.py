"""Another parameter set to check, where the estimates alone may be what fails.

The envelopes are sharp in things that a fit of curves leaves loose: the tail of the spectrum for
least squares, and the place on the ridge for every method. Checked only at such estimates, even
the true model would usually fail.
"""

from dataclasses import replace

from ensofit.errors import EnsofitError
from ensofit.fitting.fit import fit_anomalies
from ensofit.fitting.profile import solved
from ensofit.fitting.result import FitResult
from ensofit.fitting.uncertainty.pilot import INCOMPATIBLE
from ensofit.models.axes import CORE
from ensofit.models.hopf import Hopf
from ensofit.models.hopf_exact import HopfExact
from ensofit.models.process import NOISE, Process
from ensofit.results import FrozenDict


def equally_good_process(result: FitResult) -> Process | None:
    """The fit by the sharpest likelihood, if the result's own method cannot tell the two apart."""
    settings, kind, is_hopf = result.settings, type(result.model), result.model.normal_form()
    constrained = {*settings.fix, *settings.bounds} - {*CORE, NOISE}
    if result.parameter_count == 0 or result.method == "filter" or (is_hopf and constrained):
        return None
    settings = replace(
        settings,
        method="filter" if is_hopf or settings.noise_change else "whittle",
        measurement_noise=NOISE in result.estimates,
    )
    if kind is Hopf:  # The paper's form has no damped side.
        bounds = FrozenDict({**settings.bounds, "bifurcation": (0.01, None)})
        kind, settings = HopfExact, replace(settings, bounds=bounds)
    try:
        found = fit_anomalies(result.series, result.anomalies, result.preprocessing, kind, settings)
        setup, best = solved(result)
        other = setup.problem.candidate(best.position, found.process)
    except EnsofitError:
        return None
    pair = sorted([best, other], key=lambda each: each.misfit)
    return found.process if setup.problem.objective.separation(*pair) < INCOMPATIBLE else None
