"""An interval for ξ: those values whose simulated records have amplitudes like the data's."""

import math
from functools import partial

import numpy as np

from ensofit.arrays import Floats, read_only
from ensofit.diagnostics.regime.amplitude import Nuisance, simulated_unsteadiness, unsteadiness
from ensofit.diagnostics.regime.result import Calibration
from ensofit.diagnostics.regime.sequential import MARGIN, is_clear_of, simulate_until
from ensofit.models.normal_form import bifurcation_for, kurtosis_at
from ensofit.preprocess.prepared import Prepared

# Each tail stays under 2.5%, to leave room for the error of the fitted period, coherence and
# noise that the simulations rely on.
TAIL = 0.02
# About evenly spaced in the kurtosis that they give.
BIFURCATIONS = (-20.0, -4.0, -2.0, -1.0, 0.0, 0.7, 1.5, 3.0, 8.0)
# The verdict turns on ξ = 0, so that gets most of the simulations.
RECORDS_AT_ZERO, RECORDS_ELSEWHERE = 384, 64


def bifurcation_interval(
    record: Prepared, nuisance: Nuisance, seed: int
) -> tuple[tuple[float, float] | None, Calibration]:
    """There is no interval if the amplitudes fit no ξ."""
    series = record.anomalies
    wide, narrow = unsteadiness(series, series.values[None], nuisance.period)[0]
    ranges, narrow_floor = [], math.nan
    for xi in BIFURCATIONS:
        simulated = simulate_until(
            partial(_is_settled, xi, wide, narrow),
            partial(simulated_unsteadiness, record, nuisance, xi),
            RECORDS_ELSEWHERE if xi else RECORDS_AT_ZERO,
            seed + 1,
            len(series),
        )
        ranges.append(np.quantile(simulated[:, 0], [TAIL, 0.5, 1 - TAIL], method="weibull"))
        if xi == 0:
            narrow_floor = float(np.quantile(simulated[:, 1], TAIL))
    low, median, high = (read_only(_falling(curve)) for curve in np.transpose(ranges))
    calibration = Calibration(float(wide), read_only(BIFURCATIONS), low, median, high)
    least, most = _crossing(low, wide), _crossing(high, wide)
    # Beyond the Gaussian range no ξ fits. Nor does any if only the harmonics are unsteady.
    if wide > high[0] + (high[0] - median[0]) or (most < 0 and narrow < narrow_floor):
        return None, calibration
    # An observation just beyond the simulated ξ says only that ξ is at that end.
    return (min(least, BIFURCATIONS[-1]), max(most, BIFURCATIONS[1])), calibration


def _is_settled(xi: float, wide: float, narrow: float, simulated: Floats) -> bool:
    """Whether more records at this ξ could no longer change the verdict."""
    kurtosis, spread = simulated.T
    if xi == BIFURCATIONS[0]:
        # The edge of the Hopf family is a rough one, and a few thousand records place it well.
        median, high = np.quantile(kurtosis, [0.5, 1 - TAIL])
        error = 7 * kurtosis.std() / math.sqrt(kurtosis.size)
        return kurtosis.size > 4000 or abs(2 * high - median - wide) > MARGIN * error
    if xi != 0:
        return True
    above = kurtosis > wide
    seems_damped = above.mean() < TAIL
    return (
        is_clear_of(TAIL, above)
        and is_clear_of(TAIL, ~above)
        and (not seems_damped or is_clear_of(TAIL, spread < narrow))
    )


def _falling(curve: Floats) -> Floats:
    """The curve without the rises that chance puts in it, and unchanged at ξ = 0."""
    zero = BIFURCATIONS.index(0.0)
    left = np.maximum.accumulate(curve[zero::-1])[::-1]
    return np.concatenate([left[:-1], np.minimum.accumulate(curve[zero:])])


def _crossing(curve: Floats, value: float) -> float:
    """The ξ at which a falling curve passes `value`."""
    # The statistic is nearly linear in the SDE's own kurtosis, and far from linear in ξ.
    places = [kurtosis_at(xi) for xi in BIFURCATIONS]
    if not curve[-1] <= value <= curve[0]:
        return math.inf if value < curve[-1] else -math.inf
    return bifurcation_for(float(np.interp(-value, -curve, places)), reach=-BIFURCATIONS[0])
