"""`regime`: is the record a limit cycle, or a damped oscillation that noise keeps alive?"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ensofit.analyses.regime.amplitudes import Nuisance, bifurcation_interval
from ensofit.analyses.regime.oscillation import LEVEL, oscillation_test
from ensofit.analyses.regime.result import FEWEST_VALUES, Growth, RegimeResult
from ensofit.errors import EnsofitError, InputError, Notice, checked_seed
from ensofit.fitting.estimate import Estimate, estimate
from ensofit.fitting.fit import result_of
from ensofit.fitting.focus import Focus
from ensofit.fitting.result import FitResult
from ensofit.fitting.search.guesses import main_scales_of, spare_resolution
from ensofit.fitting.settings import Settings
from ensofit.loaders.members import read_members
from ensofit.models.base import Model
from ensofit.models.registry import GROWTH_EQUATION, model_class
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import LARGEST_SKEWNESS, Preprocessing
from ensofit.preprocess.cycle_filter import without_slow_curve
from ensofit.records.preparation import Preparation, averaged
from ensofit.records.records import Records
from ensofit.threads import one_blas_thread

# The amplitude of fewer cycles has hardly had the time to vary.
CYCLES_FOR_AMPLITUDES = 5


@one_blas_thread()
def regime(
    series: Any = None,
    seed: int | None = 0,
    *,
    model: str | type[Model] | None = None,
    pool: bool = False,
    background: str = "auto",
    near: float | None = None,
    second: Any = None,
    second_column: str | int | None = None,
    anomalies: str = "auto",
    base_period: tuple[float, float] | None = None,
    detrend: bool = False,
    transform: str | None = None,
    **reading: Any,
) -> RegimeResult:
    """Tell whether a record is a self-sustained limit cycle, or a damped oscillation in noise.

    The two have nearly the same spectrum, but a limit cycle avoids small amplitudes. So after a
    test for any oscillation, the record's kurtosis is compared with simulations on both sides of
    the Hopf bifurcation. A second test fits an equation, and asks whether small anomalies grow in
    it.

    Parameters
    ----------
    series : TimeSeries or source, optional
        The record, or anything that `load` reads. By default, the bundled Niño 3.4 record.
    seed : int or None, default 0
        The seed of the simulations. None takes a fresh one.
    model : str or type, optional
        The equation of the second test. By default "seasonal-recharge", if that suits the record.
    pool : bool, default False
        Whether `series` holds several records, as for `fit`. The second test takes them all, and
        the first the longest.
    background, near : optional
        Whether to isolate one cycle from the rest of the record, and which, as in `fit`.
    second, second_column : optional
        A record of the second variable for the second test, as in `fit`.
    anomalies, base_period, detrend : optional
        What to remove from the record first, as in `fit`.
    transform : {"auto", "log", "sqrt", "none"}, optional
        As in `fit`. Here the default is "auto", so skewed counts are transformed.
    **reading
        Arguments of `load`, such as `column` or `start`.

    Returns
    -------
    RegimeResult
        The verdict of each test. A record that cannot tell is "undecided", which is no error.

    Raises
    ------
    InputError
        If the record cannot be read, or `model` is no equation or does not suit it.

    Examples
    --------
    >>> import ensofit
    >>> cycle = ensofit.Hopf(radius=1, period=10, relaxation=1, sigma=0.15)
    >>> ensofit.regime(ensofit.load(ensofit.simulate(cycle, 600, step=1)[0], step=1)).verdict
    'limit-cycle'
    """
    kind = model_class(model or GROWTH_EQUATION)
    if kind.likelihood != "filter":
        raise InputError(f"{kind.name} is no equation, so it has no growth rate. Name an equation.")
    given = read_members(series, pool, reading, second, second_column)
    record = Preparation(anomalies, base_period, bool(detrend), transform).of(given)
    if model:
        kind.require_suited(record.anomalies)
    return regime_of(record, Focus(background, near), checked_seed(seed), kind)


def regime_of(
    whole: Records,
    focus: Focus,
    seed: int,
    equation: type[Model] | Estimate | FitResult = GROWTH_EQUATION,
) -> RegimeResult:
    """`whole` still has its background. The `equation` may be estimated or fitted already.

    Its focal exponent gets the interval that `fit` gives with the same seed.
    """
    coarse = _at_the_cycles_scale(whole, focus)
    result = _by_amplitudes(_of_one_member(coarse), focus, seed).explained()
    if not result.oscillates or result.obstacle == "few-cycles":
        return result
    with suppress(EnsofitError):  # The equation does not suit the record.
        if isinstance(equation, Estimate) and coarse is not whole:
            equation = equation.kind
        if isinstance(equation, type):
            equation.require_suited(coarse.anomalies)
            equation = estimate(focus.applied(coarse, [equation]), equation, Settings("filter"))
        fit = equation if isinstance(equation, FitResult) else result_of(equation, seed)
        others = coarse.all_notices[len(coarse.notices) :]
        return replace(result, growth=Growth.of(fit), notices=(*result.notices, *others))
    return result


def _at_the_cycles_scale(record: Records, focus: Focus) -> Records:
    """A finely sampled record as block means, or its weather would decide both tests."""
    fine = record.anomalies
    if (factor := spare_resolution(fine, main_scales_of(record, focus.near))) == 1:
        return record
    message = f"For the regime test, the record was averaged over blocks of {factor} steps."
    return averaged(record, factor * fine.step).with_notices(Notice("binned", message))


def _of_one_member(record: Records) -> Records:
    """The test of the amplitudes is calibrated on one series."""
    one = record.longest().first_variable()
    if not record.is_pool:
        return one
    message = f"The amplitudes are those of one member, {one.members[0].series.name}."
    return one.with_notices(Notice("one-member", message))


def _by_amplitudes(given: Records, focus: Focus, seed: int) -> RegimeResult:
    # A trend passes for red noise in the first test, and for unsteady amplitudes in the second.
    raw = given.anomalies
    level = Preprocessing(detrend=True).apply(raw, raw.values)
    whole = given.with_members([given.members[0].after(level, detrend=True)])
    cycle = focus.applied(whole)
    isolation, notices = cycle.preprocessing.isolation, cycle.anomalies.notices
    # The filter would hide that the cycle's troughs and peaks are on different scales.
    fast = without_slow_curve(raw.values, raw.valid, isolation.pieces if isolation else 0)
    skewness = float(moments.standardised(fast[raw.valid], 3))
    shown = cycle.anomalies if isolation else replace(raw, notices=notices)
    result = RegimeResult("undecided", (), math.nan, None, None, skewness, shown, seed, notices)
    if raw.count < FEWEST_VALUES * max(raw.window, 1):
        return replace(result, obstacle="too-short")
    if np.nanstd(level) < 1e-9 * np.nanstd(raw.values):
        return replace(result, obstacle="straight-line")

    test = oscillation_test(whole, cycle, focus.near, seed)
    result = replace(result, p_value=test.p_value)
    if test.p_value > LEVEL and test.rules_out_clear:
        return replace(result, verdict="no-oscillation")
    if test.p_value > LEVEL:
        return replace(result, obstacle="too-noisy")
    if abs(skewness) > LARGEST_SKEWNESS:
        return replace(result, obstacle="skewed")
    if given.cycles_seen(test.period) < CYCLES_FOR_AMPLITUDES:
        return replace(result, obstacle="few-cycles")

    nuisance = Nuisance.of(cycle, test.period, test.coherence_time)
    interval, calibration = bifurcation_interval(cycle, nuisance, seed)
    if interval is None:
        return replace(result, calibration=calibration, obstacle="not-hopf")
    verdict = "limit-cycle" if interval[0] > 0 else "damped" if interval[1] < 0 else "undecided"
    return replace(result, verdict=verdict, interval=interval, calibration=calibration)
