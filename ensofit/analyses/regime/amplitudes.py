"""An interval for ξ: the values whose simulated records have amplitudes as steady as the data's."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import fft

from ensofit.analyses.monte_carlo import MARGIN, is_clear_of, simulate_until
from ensofit.analyses.regime.result import Calibration
from ensofit.arrays import Complexes, Floats, read_only
from ensofit.fitting.estimate import ranked, refit
from ensofit.fitting.search.guesses import main_scales_of
from ensofit.fitting.settings import Settings
from ensofit.models.hopf_exact import HopfExact
from ensofit.models.normal_form import bifurcation_for, kurtosis_at
from ensofit.models.process import Process
from ensofit.models.quasi_cycle import QuasiCycle
from ensofit.models.recharge import Recharge
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import has_seasons
from ensofit.records.records import Records
from ensofit.results import FrozenDict
from ensofit.series import TimeSeries
from ensofit.simulation.records import anomalies_like

# In multiples of the cycle's frequency. The wide band keeps nearly all of the oscillation and
# drops much of the noise. The narrow one also drops harmonics.
WIDE_BAND, NARROW_BAND = 6.0, 1.6
# In lengths of the record. A longer coherence time would make its amplitudes no steadier.
ENDLESS = 10
# Each tail stays under 2.5%, to leave room for the error of the fitted period, coherence and
# noise that the simulations rely on.
TAIL = 0.02
# About evenly spaced in the kurtosis that they give.
BIFURCATIONS = (-20.0, -4.0, -2.0, -1.0, 0.0, 0.7, 1.5, 3.0, 8.0)
# The verdict turns on ξ = 0, so that gets most of the simulations.
RECORDS_AT_ZERO, RECORDS_ELSEWHERE = 384, 64


@dataclass(frozen=True)
class Nuisance:
    """All that simulated records share with the data, whatever ξ is."""

    variance: float
    period: float
    coherence_time: float
    noise_variance: float

    @classmethod
    def of(cls, record: Records, period: float, coherence_time: float) -> Self:
        """The oscillation that the first test found, refined."""
        variance = float(np.nanvar(record.anomalies.values))
        guess = replace(
            main_scales_of(record), variance=variance, period=period, coherence_time=coherence_time
        )
        near = {"period": (max(period / 2, 2 * guess.step), period * 2)}
        plain = refit(record, QuasiCycle, Settings("whittle", bounds=FrozenDict(near)), [guess])
        if isolation := record.preprocessing.isolation:
            # A damped cycle that outlasts its record is as steady as a limit cycle. So as far as
            # the survey allows one, that is what is simulated.
            duration = record.anomalies.duration
            longest = min(isolation.intervals["coherence_time"][1], ENDLESS * duration)
            lasting = max(plain.values["coherence_time"], longest - duration)
            return cls(**plain.values | {"coherence_time": lasting})
        # A symmetric peak would misjudge how long the amplitude of a lopsided one lasts.
        lopsided = refit(record, Recharge, Settings("whittle"), [guess])
        values = lopsided.process.model.estimates()
        if "period" in values and ranked([plain, lopsided])[0] is lopsided:
            return cls(**plain.values | {"coherence_time": values["coherence_time"]})
        return cls(**plain.values)


def unsteadiness(record: TimeSeries, anomalies: Floats, period: float) -> Floats:
    """Two columns: the kurtosis in the wide band, and the envelope's spread in the narrow one.

    Both fall as the amplitude steadies. The kurtosis tells the regimes apart more sharply, and
    the spread (over the mean) is the harder to fool. Seasonal variance and skewness would raise
    them, so those are first taken out of each row.
    """
    valid = record.valid
    values = anomalies.compress(valid, axis=1)
    values = (values / values.std(axis=1, keepdims=True)).astype(np.float32)
    if has_seasons(record) and record.duration >= 10:
        month = np.unique(record.months[valid] % 12, return_inverse=True)[1]
        members = np.eye(month.max() + 1, dtype=np.float32)[month]
        values /= np.sqrt((values * values) @ (members / members.sum(axis=0)) + 1e-12)[:, month]
    for _ in range(2):
        # To first order, this bend brings the third moment to zero.
        squared = values * values
        third, fourth = (np.mean(squared * f, axis=1, keepdims=True) for f in (values, squared))
        bend = np.clip(third / (3 * np.maximum(fourth - 1, 0.3)), -0.2, 0.2)
        values -= bend * squared
        values -= values.mean(axis=1, keepdims=True)
        values /= values.std(axis=1, keepdims=True)

    size = fft.next_fast_len(len(record), real=True)
    padded = np.zeros((len(values), size), np.float32)
    padded[:, slice(valid.size) if valid.all() else np.flatnonzero(valid)] = values
    spectrum, centre = fft.rfft(padded), size * record.step / period

    def outside_gaps(band: Complexes, inverse: Callable[..., Floats]) -> Floats:
        """The band's signal, on as coarse a grid as its fourth power allows."""
        points = min(fft.next_fast_len(4 * band.shape[1]), size)
        present = np.append(valid, np.zeros(size, bool))[
            np.rint(np.arange(points) * size / points).astype(int)
        ]
        return inverse(band, points)[:, present if present.sum() > 1 else slice(None)]

    smooth = outside_gaps(spectrum[:, : int(centre * WIDE_BAND) + 3], fft.irfft)
    # The positive frequencies alone give the analytic signal, whose size is the envelope.
    band = spectrum[:, max(int(centre / NARROW_BAND), 1) : int(centre * NARROW_BAND) + 3]
    envelope = np.abs(outside_gaps(band, fft.ifft))
    spread = envelope.std(axis=1) / envelope.mean(axis=1)
    return np.column_stack([moments.standardised(smooth, 4), spread]).astype(float)


def simulated_unsteadiness(
    record: Records,
    nuisance: Nuisance,
    xi: float,
    count: int,
    seed: int,
) -> Floats:
    series = record.anomalies
    core = {name: getattr(nuisance, name) for name in ("variance", "period", "coherence_time")}
    model = HopfExact.from_search(core | {"bifurcation": xi})
    chunks = anomalies_like(record.members[0], Process(model, nuisance.noise_variance), count, seed)
    return np.vstack([unsteadiness(series, each, nuisance.period) for each in chunks])


def bifurcation_interval(
    record: Records, nuisance: Nuisance, seed: int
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
