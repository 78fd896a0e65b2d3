"""How steady a record's amplitude is, beside what the Hopf SDE gives along ξ."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from ensofit.arrays import Complexes, Floats
from ensofit.fitting.estimating import refit
from ensofit.fitting.search.hints import main_hint
from ensofit.fitting.selecting import ranked
from ensofit.fitting.settings import Settings
from ensofit.models.hopf_exact import HopfExact
from ensofit.models.process import Process
from ensofit.models.quasi_cycle import QuasiCycle
from ensofit.models.recharge import Recharge
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import has_seasons
from ensofit.preprocess.prepared import Prepared
from ensofit.results import FrozenDict
from ensofit.series import TimeSeries
from ensofit.simulation.records import anomalies_like

# In multiples of the cycle's frequency. The wide band keeps nearly all of the oscillation and
# drops much of the noise. The narrow one also drops harmonics.
WIDE_BAND, NARROW_BAND = 6.0, 1.6
# In lengths of the record. A longer coherence time would make its amplitudes no steadier.
ENDLESS = 10


@dataclass(frozen=True)
class Nuisance:
    """All that simulated records share with the data, whatever ξ is."""

    variance: float
    period: float
    coherence_time: float
    noise_variance: float

    @classmethod
    def of(cls, record: Prepared, period: float, coherence_time: float) -> Self:
        """The oscillation that the first test found, refined."""
        variance = float(np.nanvar(record.anomalies.values))
        hint = replace(
            main_hint(record), variance=variance, period=period, coherence_time=coherence_time
        )
        near = {"period": (max(period / 2, 2 * hint.step), period * 2)}
        plain = refit(record, QuasiCycle, Settings("whittle", bounds=FrozenDict(near)), [hint])
        if isolation := record.steps.isolation:
            # A damped cycle that outlasts its record is as steady as a limit cycle. So as far as
            # the survey allows one, that is what is simulated.
            duration = record.anomalies.duration
            longest = min(isolation.intervals["coherence_time"][1], ENDLESS * duration)
            lasting = max(plain.values["coherence_time"], longest - duration)
            return cls(**plain.values | {"coherence_time": lasting})
        # A symmetric peak would misjudge how long the amplitude of a lopsided one lasts.
        lopsided = refit(record, Recharge, Settings("whittle"), [hint])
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
    record: Prepared,
    nuisance: Nuisance,
    xi: float,
    count: int,
    seed: int,
) -> Floats:
    series = record.anomalies
    core = {name: getattr(nuisance, name) for name in ("variance", "period", "coherence_time")}
    model = HopfExact.from_search(core | {"bifurcation": xi})
    chunks = anomalies_like(
        series, Process(model, nuisance.noise_variance), record.steps, count, seed
    )
    return np.vstack([unsteadiness(series, each, nuisance.period) for each in chunks])
