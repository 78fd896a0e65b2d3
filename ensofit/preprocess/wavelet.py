"""The Morlet wavelet transform, in the conventions of Torrence and Compo (1998)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from ensofit.arrays import Floats
from ensofit.series import TimeSeries

# The radians that the wavelet turns in one scale, and the Fourier period that a scale stands for.
TURNING = 6.0
PERIOD_PER_SCALE = 4 * math.pi / (TURNING + math.sqrt(2 + TURNING**2))
VOICES = 8
# A very long record leaves out the scales that no figure could show.
MOST_SCALES_IN_RECORD = 2000


def stride_for(scales: Floats, step: float) -> int:
    """The power changes little within half of a scale, so it is needed no more often."""
    return max(int(scales.min() / (2 * step)), 1)


def morlet_power(anomalies: Floats, step: float, scales: Floats) -> Floats:
    """|W|² as (..., scales, times), at every `stride_for` steps. A gap counts as zeros.

    White noise has its variance as the expected power at every scale from about three steps.
    """
    length, stride = anomalies.shape[-1], stride_for(scales, step)
    # Zeros keep the record's two ends apart, for as far as the widest wavelet reaches.
    points = fft.next_fast_len(int(length + 6 * scales.max() / step) // stride + 1)
    spectrum = fft.rfft(np.nan_to_num(anomalies), points * stride)[..., :points]
    turning = 2 * np.pi * fft.rfftfreq(points * stride, step)[:points]
    power = np.empty((*anomalies.shape[:-1], scales.size, -(-length // stride)))
    for row, scale in enumerate(scales):
        wavelet = np.exp(-((scale * turning - TURNING) ** 2) / 2) * (turning > 0)
        wavelet *= math.sqrt(2 * math.sqrt(math.pi) * scale / step) / stride
        power[..., row, :] = (
            np.abs(fft.ifft(spectrum * wavelet, points)[..., : power.shape[-1]]) ** 2
        )
    return power


@dataclass(frozen=True, eq=False)
class Wavelet:
    """`power` is (periods, times). At each time, the record's ends lower it beyond `cone`."""

    time: Floats
    periods: Floats
    power: Floats
    cone: Floats

    @classmethod
    def of(cls, anomalies: TimeSeries) -> Self:
        step, duration = anomalies.step, anomalies.duration
        least = max(2 * step, duration / MOST_SCALES_IN_RECORD)
        count = max(int(VOICES * math.log2(duration / 2 / least)), 1) + 1
        scales = least * 2 ** (np.arange(count) / VOICES)
        index = np.arange(0, len(anomalies), stride_for(scales, step))
        inward = step * (np.minimum(index, len(anomalies) - 1 - index) + 0.5)
        return cls(
            time=anomalies.time[index],
            periods=PERIOD_PER_SCALE * scales,
            power=morlet_power(anomalies.values, step, scales),
            cone=PERIOD_PER_SCALE * inward / math.sqrt(2),
        )
