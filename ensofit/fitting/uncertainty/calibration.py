"""From the curvature at an optimum to a spread that covers: what each kind of fit is given.

The `bootstrap` gives a method's bias and its errors where the model holds, and the `robust`
covariance gives the errors where it does not.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from scipy.special import chdtri, stdtrit

from ensofit.arrays import Floats
from ensofit.dynamics.normals import LANES
from ensofit.errors import InputError
from ensofit.filtering.equation import is_nonlinear
from ensofit.fitting.estimate import Estimate
from ensofit.fitting.objectives.base import CHI_SQUARED_95, Z_95, solve_scores
from ensofit.fitting.objectives.equation import EquationLikelihood
from ensofit.fitting.search.guesses import bifurcation_from_kurtosis
from ensofit.fitting.uncertainty.bootstrap import REACH, RECORDS_EACH, SEED, Bootstrap
from ensofit.fitting.uncertainty.distribution import ProfilePoint, Uncertainty, columns_of_root
from ensofit.fitting.uncertainty.robust import FEWEST_MEMBERS, Clusters
from ensofit.models.axes import CORE
from ensofit.models.hopf_exact import HopfExact
from ensofit.models.process import Process
from ensofit.preprocess import moments
from ensofit.simulation.records import Variables

# For a fit of curves, these give a 95% quantile to 5%. A long record is simulated fewer times,
# since its errors are close to normal anyway.
RECORDS, MOST_VALUES = 384, 20_000_000
# These give a bias to a tenth of one record's standard error, and a regression a few times as many
# records as it has terms.
BLOCKS = 3
FEWEST_RECORDS = BLOCKS * LANES
# A correction that has not settled after this many rounds does not settle.
MOST_ROUNDS = 4
# The interval also covers the pilot's own, which for the period is about 0.6 times as wide.
PILOT_RATIO = CHI_SQUARED_95 * (1 - 0.6**2)
# In standard deviations: how unlike its simulations a record may be, and still be corrected.
FURTHEST = 4
# One record's scores are summed in up to this many clusters, which gives each variance to 3%.
MOST_CLUSTERS = 2000


def calibrated(spread: Uncertainty, pilot: Estimate | None, seed: int | None) -> Uncertainty:
    """Without a `seed`, only what corrects the estimate itself is done."""
    estimate = spread.estimate
    anchor = spread.problem.space.position_of(pilot.values) if pilot else estimate.best.position
    bootstrap = Bootstrap.of(spread.problem, estimate.record, anchor, spread.free)
    if pilot and seed is not None and not estimate.record.is_pool:
        point = ProfilePoint(spread.problem.candidate(anchor, pilot.process), PILOT_RATIO)
        spread = replace(spread, profiles=(point,))
    if not bootstrap.is_possible:
        return spread
    if estimate.record.is_pool:
        return _of_pool(spread, bootstrap, _truth(pilot or estimate))
    if _is_approximate(estimate):
        spread = _indirectly_corrected(spread, bootstrap)
        if seed is not None and (regressed := _regressed(spread, bootstrap, 2 * BLOCKS, seed)):
            return replace(regressed, method="indirect inference")
    if seed is None:
        return spread
    if estimate.settings.filters(estimate.kind):
        return _of_equation(spread, bootstrap, seed)
    return _of_curves(spread, bootstrap, _truth(pilot or estimate), seed)


def _truth(estimate: Estimate) -> Process:
    """What to simulate. The errors depend on the amplitudes, which second moments hardly fix.

    So a Hopf fit of curves is replaced by the SDE with its core quantities and the record's own
    kurtosis.
    """
    process, record = estimate.process, estimate.record
    if estimate.settings.filters(estimate.kind) or process.model.normal_form() is None:
        return process
    core = {name: value for name, value in process.model.estimates().items() if name in CORE}
    xi = bifurcation_from_kurtosis(record, process.mean_noise(record.anomalies) / core["variance"])
    # Further out the amplitudes change no more, and the equation only grows stiff.
    return process.with_model(HopfExact.from_search(core | {"bifurcation": min(xi, 10)}))


def _is_approximate(estimate: Estimate) -> bool:
    """Whether the filter's one Gaussian is too few for this equation, as on a sharp cycle."""
    objective = estimate.problem.objective
    is_filtered = isinstance(objective, EquationLikelihood)
    return is_filtered and is_nonlinear(
        cast(EquationLikelihood, objective).filter, estimate.process
    )


def _of_curves(spread: Uncertainty, bootstrap: Bootstrap, truth: Process, seed: int) -> Uncertainty:
    """The errors are taken about zero and not about their mean, so the interval spans the bias."""
    count = max(min(RECORDS, MOST_VALUES // len(bootstrap.member.anomalies)), FEWEST_RECORDS)
    errors = bootstrap.errors(truth, count, seed)
    root = columns_of_root(errors.T @ errors / count, spread.free)
    reaches = np.quantile(np.abs(errors), 0.95, axis=0) / (np.linalg.norm(root, axis=1) + 1e-300)
    return replace(spread, root=root * reaches[:, None] / Z_95, method="a bootstrap sandwich")


def _of_equation(spread: Uncertainty, bootstrap: Bootstrap, seed: int) -> Uncertainty:
    """Fisher's spread about a centre without the bias, and wider where the record scatters more."""
    estimate, whiten = spread.estimate, np.linalg.pinv(spread.root)
    truth = spread.problem.process_at(spread.centre) or estimate.process
    bias = np.median(bootstrap.errors(truth, FEWEST_RECORDS, seed), axis=0)
    blocks = min(estimate.record.anomalies.count, MOST_CLUSTERS)
    robust = Clusters.at(spread.problem, estimate.best, spread.free, blocks).covariance
    scatter = whiten[:, spread.free] @ robust @ whiten[:, spread.free].T
    variances, directions = np.linalg.eigh(scatter)
    wider = replace(spread, root=spread.root @ directions * np.sqrt(np.maximum(variances, 1)))
    return replace(wider, centre=wider.within(spread.centre - bias), method="the bootstrap")


def _of_pool(spread: Uncertainty, bootstrap: Bootstrap, truth: Process) -> Uncertainty:
    """A bias does not shrink as members are added, so it is taken off the estimate.

    Nothing here depends on the user's seed.
    """
    estimate, record, free = spread.estimate, spread.estimate.record, spread.free
    count = max(RECORDS_EACH * len(record.members), FEWEST_RECORDS)
    is_approximate = _is_approximate(estimate)
    for _ in range(MOST_ROUNDS if is_approximate else 1):
        errors = bootstrap.errors(truth, count, SEED)
        position = spread.within(spread.position - errors.mean(axis=0))
        if not (process := spread.problem.process_at(position)):
            break
        moved = np.linalg.lstsq(spread.root, position - spread.position)[0]
        spread, truth = replace(spread, position=position, centre=position), process
        if np.linalg.norm(moved) < 1:
            break

    single = np.atleast_2d(np.cov(errors.T))
    if len(record.members) >= FEWEST_MEMBERS or record.members_differ:
        clusters = Clusters.at(spread.problem, estimate.best, free)
        freedom = np.mean([clusters.freedom(each) for each in np.eye(len(free))])
        covariance, method = np.zeros_like(single), "the scatter between members"
        covariance[np.ix_(free, free)] = clusters.covariance * (stdtrit(freedom, 0.975) / Z_95) ** 2
    else:
        total = sum(each.count for each in record.all_anomalies)
        covariance, method = single * bootstrap.member.anomalies.count / total, "the bootstrap"
    covariance += single / count
    if is_approximate:
        gain = _gain(replace(spread, root=columns_of_root(single, free)), bootstrap)
        covariance = gain @ covariance @ gain.T
    return replace(spread, root=columns_of_root(covariance, free), method=method)


def _gain(single: Uncertainty, bootstrap: Bootstrap) -> Floats:
    """How far the truth moves for a move of the optimum. `single` has one member's errors."""
    whiten = np.linalg.pinv(single.root)

    def optima(records: Variables) -> Floats:
        return solve_scores(*bootstrap.scoring(records)) @ whiten[:, single.free].T

    with suppress(InputError):  # The paths run away there.
        if regression := bootstrap.regression(single, optima, 2 * BLOCKS, SEED):
            return single.root @ regression.inverse_slopes() @ whiten
    return np.eye(len(single.root))


def _indirectly_corrected(spread: Uncertainty, bootstrap: Bootstrap) -> Uncertainty:
    """At the parameters whose records would be like the real one."""
    current = spread
    for attempt in range(MOST_ROUNDS):
        if not (better := _regressed(current, bootstrap, BLOCKS, SEED + attempt)):
            return spread
        moved, current = np.linalg.lstsq(better.root, better.centre - current.centre)[0], better
        if np.linalg.norm(moved) < 2 * REACH:
            break
    return replace(current, position=current.centre)


def _regressed(
    around: Uncertainty, bootstrap: Bootstrap, blocks: int, seed: int
) -> Uncertainty | None:
    statistics = partial(_statistics, bootstrap)
    with suppress(InputError):  # The paths run away there.
        if regression := bootstrap.regression(around, statistics, blocks, seed):
            spread = regression.inverted(statistics(bootstrap.member.observed)[0])
            return spread if _is_credible(spread, bootstrap) else None
    return None


def _statistics(bootstrap: Bootstrap, records: Variables) -> Floats:
    """The scores, and the variance and the kurtosis, which hold what the filter loses."""
    values = records[0][:, bootstrap.member.anomalies.valid]
    amplitudes = np.log([values.var(axis=1), moments.standardised(values, 4)])
    return np.column_stack([bootstrap.scoring(records)[1], *amplitudes])


def _is_credible(spread: Uncertainty, bootstrap: Bootstrap) -> bool:
    """Whether records from the centre would prefer the optimum to it, as the real one does.

    A bias makes them do so. If they do not, the regression has chased a misfit of the model.
    """
    filter, centre = cast(EquationLikelihood, bootstrap.objective).filter, spread.centre
    if (process := spread.problem.process_at(centre)) is None:
        return False

    def lead(observed: Floats) -> float:
        """In log L."""
        with np.errstate(all="ignore"):
            innovations = filter.innovations([spread.estimate.process, process], observed)
            return float(np.subtract(*innovations.densities.sum(axis=1)))

    if (own := lead(filter.own)) < chdtri(len(spread.free), 0.001) / 2:
        return True
    if not own < len(filter.own) / 2:  # No bias is so large, so spare the simulation.
        return False
    records = bootstrap.at_each(centre, centre[None], 1, SEED - 1)
    leads = np.array([lead(filter.observed(*each)) for each in zip(*records, strict=True)])
    leads = leads[np.isfinite(leads)]
    return leads.size > LANES / 2 and own < leads.mean() + FURTHEST * leads.std()
