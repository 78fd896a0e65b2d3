"""Another parameter set to check, where the estimates alone may be what fails.

The envelopes are sharp in things that a fit leaves loose: the tail of the spectrum for least
squares, and the place on the ridge for every method. Checked only at its estimates, even the
true model would usually fail.
"""

from dataclasses import replace

import numpy as np

from ensofit.errors import EnsofitError
from ensofit.fitting.fit import fit_anomalies
from ensofit.fitting.profile import solved
from ensofit.fitting.result import FitResult
from ensofit.fitting.search.kurtosis import bifurcation_from_kurtosis
from ensofit.fitting.search.space import NOISE
from ensofit.fitting.uncertainty.pilot import INCOMPATIBLE
from ensofit.models.hopf import Hopf
from ensofit.models.hopf_exact import HopfExact
from ensofit.models.process import Process
from ensofit.results import FrozenDict


def equally_good_process(result: FitResult) -> Process | None:
    """The Whittle fit, at the ξ that the kurtosis suggests, if the fit cannot tell it apart."""
    settings, kind = result.settings, type(result.model)
    if result.parameter_count == 0:
        return None
    fix = dict(settings.fix)
    if result.model.normal_form():
        if not {*fix, *settings.bounds} <= {"period", "variance", "coherence_time", NOISE}:
            return None
        xi = bifurcation_from_kurtosis(
            result.anomalies, result.noise_variance / result.estimates["variance"]
        )
        # The paper's form has no damped side.
        kind, fix["bifurcation"] = (HopfExact, max(xi, 0.01)) if kind is Hopf else (kind, xi)

    def whittle(**more: float) -> FitResult:
        noisy = NOISE in result.estimates
        chosen = replace(
            settings, method="whittle", fix=FrozenDict(more | fix), measurement_noise=noisy
        )
        return fit_anomalies(result.series, result.anomalies, result.preprocessing, kind, chosen)

    try:
        found = whittle()
        if "bifurcation" in fix and "variance" not in settings.bounds:
            # A steady amplitude pins the variance far more tightly than a Gaussian likelihood
            # knows.
            ratio = float(np.nanvar(result.anomalies.values) / found.fitted_acv()[0])
            found = whittle(variance=ratio * found.estimates["variance"])
        process = found.process
        setup, best = solved(result)
        other = setup.problem.candidate(best.position, process)
    except EnsofitError:
        return None
    pair = sorted([best, other], key=lambda each: each.misfit)
    return process if setup.problem.objective.separation(*pair) < INCOMPATIBLE else None
