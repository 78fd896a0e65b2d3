"""Starting points, from a scan of every period and coherence time that a record can hold."""

import math

import numpy as np
from scipy import fft

from ensofit.arrays import Floats
from ensofit.durations import IN_YEARS
from ensofit.errors import Notice
from ensofit.models.axes import Hint
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import Preprocessing
from ensofit.preprocess.survey.cycle import Cycle
from ensofit.preprocess.survey.survey import survey_of
from ensofit.series import TimeSeries

SAMPLES_PER_CYCLE = 48
# With less of the variance than this, a slow mode is no reason to average the rest away.
MAIN_SHARE = 0.3


def scan(series: TimeSeries, acv: Floats, most: int = 4) -> list[Hint]:
    """The single modes that match `acv` best, one for each distinct optimum, best first.

    The best weight of a mode has a closed form, and one FFT gives it for every period at once.
    """
    lags = np.arange(acv.size)
    known = np.where(np.isnan(acv), 0.0, 1.0)
    known[0] = 0.5  # as in a two-sided sum, which makes this the periodogram's misfit too
    target = np.nan_to_num(acv) * known
    found, stride = [], moments.stride(series.valid)
    longest = 4 * acv.size
    for coherence in np.geomspace(0.7, longest, int(math.log(longest) / 0.8) + 2):
        reach = min(acv.size, int(8 * coherence) + 2)
        size = 2 * fft.next_fast_len(max(2 * reach, 32), real=True)
        envelope = np.exp(lags[:reach] / -coherence)
        overlap = fft.rfft(target[:reach] * envelope, size).real
        squares = fft.fft(known[:reach] * envelope**2, size // 2).real
        norm = (squares[0] + np.append(squares, squares[0])) / 2
        gain = np.maximum(overlap, 0) ** 2 / norm
        gain = gain[: size // (2 * stride) + 1]
        padded = np.concatenate([[-1], gain, [-1]])
        peaks = np.flatnonzero((gain > padded[:-2]) & (gain >= padded[2:]))
        for peak in peaks[np.argsort(-gain[peaks])[:most]]:
            frequency = max(peak, 0.5) / size
            found.append((gain[peak], frequency, coherence, overlap[peak] / norm[peak]))

    found.sort(reverse=True)
    variance = float(np.nanvar(series.values))
    kept: list[tuple[float, float]] = []
    hints: list[Hint] = []
    for gain, frequency, coherence, weight in found:
        if len(hints) == most or gain < 0.75 * found[0][0]:
            break
        if any(_same_basin((frequency, coherence), other, acv.size) for other in kept):
            continue
        kept.append((frequency, coherence))
        hints.append(
            Hint(
                variance=max(float(weight), variance * 1e-3),
                period=series.step / float(frequency),
                coherence_time=series.step * float(coherence),
                step=series.step * stride,
                duration=series.duration,
            )
        )
    return hints


def _same_basin(one: tuple[float, float], other: tuple[float, float], lags: int) -> bool:
    """Whether two modes are of like width, and lie within that width of each other."""
    shorter, longer = sorted([min(one[1], lags), min(other[1], lags)])
    return longer < 7 * shorter and abs(one[0] - other[0]) < 0.3 / longer


def default_max_lag(series: TimeSeries, hint: Hint) -> float:
    """About five periods as a round number, which is 20 years for El Niño."""
    wanted = 5 * min(hint.period, 10 * hint.coherence_time)
    decade = 10.0 ** math.floor(math.log10(wanted))
    rounded = min((m * decade for m in (1, 2, 5, 10)), key=lambda lag: abs(math.log(lag / wanted)))
    return min(max(rounded, 20 * series.step), len(series) // 2 * series.step)


def main_hint(record: TimeSeries, preprocessing: Preprocessing, cycle: Cycle | None = None) -> Hint:
    """The survey's time scales: of a given or isolated cycle, or else of the most variance."""
    scales = {"step": record.step * moments.stride(record.valid), "duration": record.duration}
    if preprocessing.isolation:
        return Hint(**preprocessing.isolation.estimates, **scales)
    if survey := survey_of(record, preprocessing.annual_cycle):
        return Hint(**survey.main_scales(cycle), **scales)
    return Hint(float(np.nanvar(record.values)), record.duration, record.duration, **scales)


def spare_resolution(series: TimeSeries, hint: Hint) -> int:
    """How many steps could be averaged into one, and still leave a cycle well sampled."""
    scale = min(hint.period, 4 * hint.coherence_time, series.duration / 10)
    factor = int(scale / series.step / SAMPLES_PER_CYCLE)
    return factor if factor >= max(3, 2 * series.window) else 1


def suggested_step(series: TimeSeries, hint: Hint) -> str | None:
    """What to give --step for a finely sampled record: a word, if one comes near."""
    factor = spare_resolution(series, hint)
    if factor == 1 or hint.variance < MAIN_SHARE * np.nanvar(series.values):
        return None
    step = factor * series.step
    misses = {word: abs(math.log(length / step)) for word, length in IN_YEARS.items()}
    word = min(misses, key=lambda word: misses[word])
    if series.calendar and misses[word] < 0.7 and IN_YEARS[word] > 1.5 * series.step:
        return word
    return f"{step:.6g}"


def finely_sampled(series: TimeSeries, preprocessing: Preprocessing, hint: Hint) -> list[Notice]:
    """An isolated cycle has no fast variations of its own to mislead a likelihood."""
    if preprocessing.isolation or not (step := suggested_step(series, hint)):
        return []
    message = (
        "The record is sampled far more finely than its main time scale, so a likelihood mostly "
        f"judges its fastest variations. To study the slow ones, average it with --step {step}."
    )
    return [Notice("finely-sampled", message)]
