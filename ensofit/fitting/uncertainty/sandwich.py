"""The spread of a fit of curves: a sandwich estimate, by a parametric bootstrap.

Records are simulated from the fit, and each one's error is taken from one scoring step. That
allows for correlated residuals, gaps, preprocessing and the Hopf SDE's non-Gaussian amplitudes.
"""

from dataclasses import replace

import numpy as np

from ensofit.fitting.estimate import Estimate
from ensofit.fitting.objectives.base import CHI_SQUARED_95, Z_95, solve_scores
from ensofit.fitting.search.guesses import bifurcation_from_kurtosis
from ensofit.fitting.uncertainty.distribution import ProfilePoint, Uncertainty, columns_of_root
from ensofit.models.axes import CORE
from ensofit.models.hopf_exact import HopfExact
from ensofit.models.process import Process
from ensofit.records.records import Records
from ensofit.simulation.records import anomalies_like

# These give a 95% quantile to 5%. A long record is simulated fewer times, down to the last number,
# since its errors are close to normal anyway.
RECORDS, MOST_VALUES, FEWEST_RECORDS = 384, 20_000_000, 64
# The interval also covers the pilot's own, which for the period is about 0.6 times as wide.
PILOT_RATIO = CHI_SQUARED_95 * (1 - 0.6**2)


def sandwich(spread: Uncertainty, pilot: Estimate | None, seed: int) -> Uncertainty:
    found, problem, series = spread.found, spread.problem, spread.found.record.anomalies
    anchor, measured, method = found.best, found.process, "simulated sandwich"
    if pilot:
        position, measured = problem.space.position_of(pilot.values), pilot.process
        anchor, method = problem.candidate(position, measured), f"{method} at a Whittle pilot"
        spread = replace(spread, profiles=(ProfilePoint(anchor, PILOT_RATIO),))
    steps, nudged = problem.nudged(anchor.position, spread.free)
    if not nudged or len(nudged) < len(spread.free):
        return spread
    count = max(min(RECORDS, MOST_VALUES // len(series)), FEWEST_RECORDS)
    chunks = anomalies_like(
        series, generator(found.record, measured), found.record.preprocessing, count, seed
    )
    scored = (problem.objective.scoring(anchor.process, nudged, each) for each in chunks)
    errors = np.vstack([solve_scores(*each) for each in scored]) @ steps
    # About zero and not about their mean, which is the method's bias: the interval must span it.
    root = columns_of_root(errors.T @ errors / count, spread.free)
    reaches = np.quantile(np.abs(errors), 0.95, axis=0) / (np.linalg.norm(root, axis=1) + 1e-300)
    return replace(spread, root=root * reaches[:, None] / Z_95, method=method)


def generator(record: Records, process: Process) -> Process:
    """What to simulate. The errors depend on the amplitudes, which second moments hardly fix.

    So a Hopf fit is replaced by the SDE with its core quantities and the record's own kurtosis.
    """
    if process.model.normal_form() is None:
        return process
    core = {name: value for name, value in process.model.estimates().items() if name in CORE}
    xi = bifurcation_from_kurtosis(record, process.mean_noise(record.anomalies) / core["variance"])
    # Further out the amplitudes change no more, and the equation only grows stiff.
    return process.with_model(HopfExact.from_search(core | {"bifurcation": min(xi, 10)}))
