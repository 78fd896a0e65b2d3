"""Is there an oscillation at all? A likelihood ratio against red noise, calibrated by simulation.

Both hypotheses include measurement noise. Each is maximised over a fixed grid of spectra, so
that hundreds of simulated records cost one matrix product, and the data get the same treatment.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ensofit.analyses.monte_carlo import is_clear_of, simulate_until
from ensofit.arrays import Floats
from ensofit.fitting.estimate import refit
from ensofit.fitting.objectives.base import CHI_SQUARED_95
from ensofit.fitting.objectives.likelihood import Whittle
from ensofit.fitting.search.guesses import band_around, main_scales_of
from ensofit.fitting.settings import Settings
from ensofit.models.red_noise import RedNoise
from ensofit.preprocess import moments
from ensofit.records.records import Records
from ensofit.series import TimeSeries
from ensofit.simulation.records import anomalies_like
from ensofit.survey.growing import FEWEST_CYCLES

# The level leaves half of the usual 5% to the test of the amplitudes, which follows this one.
RECORDS, LEVEL = 199, 0.025
# Evenly spaced in the logarithm, these resolve the sharpest peak of the grid.
MOST_BANDS = 120
# ωτ, the radians that an oscillation turns in its coherence time. Below the first there is
# hardly a peak, and from the second on it is plain to see.
WEAKEST_TURN, CLEAR_TURN = 0.8, 1.5
# Up to this p-value, twice the survey's level, its peak is too likely for one to be ruled out.
SEEN = 0.1


@dataclass(frozen=True)
class OscillationTest:
    """`rules_out_clear` says whether a plain oscillation with half of the variance is rejected."""

    p_value: float
    rules_out_clear: bool
    period: float
    coherence_time: float


class _Grid:
    """Spectra of one mode plus white noise, in bands, with time counted in steps."""

    def __init__(
        self,
        record: TimeSeries,
        angles: Floats,
        counts: Floats,
        turning: Floats,
        decay: Floats,
        noises: int,
    ) -> None:
        rates = (-decay + 1j * turning)[:, None]
        if record.window:
            first, zero = (np.expm1(rates) / rates) ** 2, 2 * (np.expm1(rates) - rates) / rates**2
        else:
            first, zero = np.exp(rates), np.ones_like(rates)
        waves = [np.exp(sign * 1j * angles) for sign in (1, -1)]
        signal = (zero + sum(first * wave / (1 - np.exp(rates) * wave) for wave in waves)).real
        # The noise runs from far below the spectrum's lowest point up to the signal's variance.
        floor = np.minimum(signal.min(axis=1) / 20, 0.1)
        noise = np.geomspace(floor, 1.0, noises - 1).T
        noise = np.column_stack([noise, np.full(len(noise), 8.0)])
        spectra = (signal[:, None, :] + noise[:, :, None]).reshape(-1, angles.size)
        self.turning, self.decay = np.repeat(turning, noises), np.repeat(decay, noises)
        self.noise, self._total = noise.ravel(), counts.sum()
        self._inverse = (counts / spectra).astype(np.float32).T
        self._log_size = (np.log(spectra) @ counts).astype(np.float32)

    def costs(self, power: Floats) -> Floats:
        """Whittle's -log L up to a constant, at the best scale, for each row of `power`."""
        return (
            np.float32(self._total) * np.log(power.astype(np.float32) @ self._inverse)
            + self._log_size
        )


def oscillation_test(
    whole: Records, fitted: Records, near: float | None, seed: int
) -> OscillationTest:
    """`fitted` is the `whole` record, or the cycle that was isolated from it."""
    survey = whole.survey
    cycle = (survey.chosen(near) or survey.candidate) if survey else None
    if cycle and (isolation := fitted.preprocessing.isolation):
        # The filter has made the record oscillate, so only the survey can say whether it did.
        scales, p_value = isolation.estimates, cycle.red_noise_p_value
        return OscillationTest(p_value, False, scales["period"], scales["coherence_time"])
    test = _against_red_noise(whole, None, seed)
    if test.p_value <= LEVEL or not (survey and cycle) or cycle.red_noise_p_value > SEEN:
        return test
    # Both spectra may misfit the high frequencies, which then hide a peak that the survey sees.
    slow = _against_red_noise(
        whole, band_around(whole.anomalies, 1 / survey.period_of(cycle)), seed
    )
    # It is a second try, so Bonferroni's correction applies.
    return replace(slow, p_value=min(2 * slow.p_value, test.p_value), rules_out_clear=False)


def _against_red_noise(
    prepared: Records, band: tuple[float, float] | None, seed: int
) -> OscillationTest:
    record, guess = prepared.anomalies, main_scales_of(prepared)
    memories = np.geomspace(record.step, record.duration / 10, 3)
    guesses = [replace(guess, coherence_time=time) for time in memories]
    null = refit(prepared, RedNoise, Settings("whittle", band=band), guesses)
    size, bins = len(record), cast(Whittle, null.problem.objective).bins
    starts = np.unique(np.geomspace(1, bins.size + 1, MOST_BANDS + 1)[:-1].astype(int)) - 1
    counts = np.diff(starts, append=bins.size).astype(float)
    every_angle = 2 * np.pi * bins / size
    angles = np.add.reduceat(every_angle, starts) / counts
    width = max(record.window, 1)
    gain = (np.sin(width * every_angle / 2) / np.sin(every_angle / 2)) ** 2

    def banded(anomalies: Floats) -> Floats:
        power = moments.periodogram(anomalies, 1.0)[1][..., bins] / gain
        return np.add.reduceat(power / power.mean(axis=-1, keepdims=True), starts, axis=-1) / counts

    decays = np.geomspace(1 / size, 5, 50)
    red = _Grid(record, angles, counts, np.zeros_like(decays), decays, noises=24)
    # Sharper peaks need more frequencies to be found.
    lowest, highest = 2 * np.pi * FEWEST_CYCLES / size, every_angle[-1]
    peaks = [
        (angle, angle / turn)
        for turn in (WEAKEST_TURN, 1.1, CLEAR_TURN, 2.1, 3, 5, 10, 25)
        for angle in np.geomspace(
            lowest, highest, int(abs(np.log(highest / lowest)) * max(turn, 6)) + 2
        )
    ]
    turning, decay = np.array(peaks).T
    peaked = _Grid(record, angles, counts, turning, decay, noises=12)

    def ratios(power: Floats) -> Floats:
        return 2 * (red.costs(power).min(axis=-1) - peaked.costs(power).min(axis=-1))

    def draw(count: int, seed: int) -> Floats:
        chunks = anomalies_like(prepared.members[0], null.process, count, seed)
        return np.concatenate([ratios(banded(each)) for each in chunks])

    power = banded(record.values)
    observed, costs = float(ratios(power)), peaked.costs(power)
    simulated = simulate_until(
        lambda fitted: is_clear_of(LEVEL, fitted >= observed), draw, RECORDS, seed, size
    )
    # A peak near the Nyquist frequency is too broad to be told from white noise, however long the
    # record.
    clear = (peaked.turning > 0.99 * CLEAR_TURN * peaked.decay) & (peaked.noise <= 1)
    clear &= peaked.turning <= max(2 * np.pi / 8, lowest * 1.01)
    best = int(costs.argmin())
    variance, next_step = moments.autocovariance(record.values, 1)
    alternates = next_step < -0.2 * variance  # a period of two steps, which the grid does not hold
    return OscillationTest(
        p_value=(1 + np.count_nonzero(simulated >= observed)) / (1 + simulated.size),
        rules_out_clear=not alternates
        and bool(
            2 * (costs[clear].min() - min(costs[best], red.costs(power).min())) > CHI_SQUARED_95
        ),
        period=float(2 * np.pi * record.step / peaked.turning[best]),
        coherence_time=float(record.step / peaked.decay[best]),
    )
