"""The filter that leaves one cycle of a record, without its background and its other peaks.

Every method can then fit the cycle as if it were the whole record. The filter has no phase, so it
keeps the cycle's timing and amplitude. It looks both ways in time, and no forecast uses it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import LinearOperator, cg, splu

from ensofit.arrays import Floats, Mask
from ensofit.preprocess import moments
from ensofit.results import FrozenDict
from ensofit.series import TimeSeries

Density = Callable[[Floats], Floats]
# A gap of this many steps or more gets the preconditioner for smooth errors.
LONG_GAP = 8
# Every iterate is smoother than the last, so stopping early only leaves a rougher fill.
MOST_ITERATIONS = 60


def filled(values: Floats, valid: Mask, spectrum: Density) -> Floats:
    """`values`, which hold a first guess in the gaps, continued to about twice their length.

    The result is one turn of a periodic record, so it can be filtered by FFT without a jump.
    It minimises xᵀK⁻¹x over the missing values, where K is the circulant covariance.
    """
    size = fft.next_fast_len(2 * values.size, real=True)
    record = np.append(values, np.linspace(values[-1], values[0], size - values.size))
    missing = np.append(~valid, np.ones(size - values.size, bool))
    is_long = ndimage.grey_opening(missing, size=LONG_GAP)[missing]
    power = spectrum(fft.rfftfreq(size))
    precision = 1 / power

    def filtered(gain: Floats, in_gaps: Floats) -> Floats:
        spread = np.zeros(size)
        spread[missing] = in_gaps
        return fft.irfft(gain * fft.rfft(spread), size)[missing]

    def preconditioned(errors: Floats) -> Floats:
        return np.where(is_long, filtered(power, errors * is_long), errors / precision.mean())

    shape = (is_long.size, is_long.size)
    record[missing] += cg(
        LinearOperator(shape, lambda each: filtered(precision, each), dtype=float),
        -fft.irfft(precision * fft.rfft(record), size)[missing],
        M=LinearOperator(shape, preconditioned, dtype=float),
        maxiter=MOST_ITERATIONS,
        rtol=1e-4,
    )[0]
    return record


@dataclass(frozen=True)
class Isolation:
    """It subtracts a slow curve, and then turns the record's `spectrum` into the `target`.

    Attributes
    ----------
    estimates, intervals
        The survey's period, coherence time and variance of the cycle.
    pieces
        How many cubic pieces the slow curve has. With none, it is the mean.
    frequencies, spectrum, target
        In the survey's steps, and without the gain of a running mean.
    """

    estimates: FrozenDict[float]
    intervals: FrozenDict[tuple[float, float]]
    pieces: int
    frequencies: tuple[float, ...]
    spectrum: tuple[float, ...]
    target: tuple[float, ...]

    def of_record(self, record: TimeSeries) -> Floats:
        """The cycle in these anomalies."""
        stride = moments.stride(record.valid)
        valid, steps = record.valid[::stride], np.arange(len(record))[::stride]
        rest = without_slow_curve(record.values[::stride], valid, self.pieces)

        def density(frequencies: Floats) -> Floats:
            # Rounding fills the nulls of a running mean.
            gain = np.maximum(window_gain(frequencies, record.window // stride), 0.01)
            return self._at(self.spectrum, frequencies) * gain

        whole = filled(np.interp(steps, steps[valid], rest[valid]), valid, density)
        gain = self._gain(fft.rfftfreq(whole.size))
        cycle = np.full(len(record), np.nan)
        cycle[steps[valid]] = fft.irfft(gain * fft.rfft(whole), whole.size)[: valid.size][valid]
        return cycle - np.nanmean(cycle)

    def of_simulated(
        self, record: TimeSeries, records: Floats, random: np.random.Generator
    ) -> Floats:
        """What the filter would leave of these cycles, if each had the record's background.

        Where the gain is low it has taken most of the cycle away too, and what remains is
        background. Gaussian noise stands for that.
        """
        stride = moments.stride(record.valid)
        valid = record.valid[::stride]
        frequencies = np.arange(valid.size) / (2 * valid.size)
        kept = np.minimum(self._gain(frequencies), 1)
        target = self._at(self.target, frequencies) * window_gain(
            frequencies, record.window // stride
        )
        cosines = kept * fft.dct(records[:, ::stride], norm="ortho")
        cosines += np.sqrt((1 - kept**2) * target) * random.standard_normal(cosines.shape)
        filtered = np.zeros_like(records)
        filtered[:, ::stride] = without_slow_curve(
            fft.idct(cosines, norm="ortho"), valid, self.pieces
        )
        return filtered

    def _gain(self, frequencies: Floats) -> Floats:
        return np.sqrt(self._at(self.target, frequencies) / self._at(self.spectrum, frequencies))

    def _at(self, curve: tuple[float, ...], frequencies: Floats) -> Floats:
        return np.exp(np.interp(frequencies, self.frequencies, np.log(curve)))


def window_gain(frequencies: Floats, window: int) -> Floats:
    """By what a running mean of this many steps multiplies the spectrum."""
    return (np.sinc(max(window, 1) * frequencies) / np.sinc(frequencies)) ** 2


def without_slow_curve(records: Floats, valid: Mask, pieces: int) -> Floats:
    """Each row less its regression spline, and zero in the gaps."""
    present = records[..., valid]
    if pieces:
        knots = np.pad(np.linspace(0, valid.size, pieces + 1), 3, mode="edge")
        design = BSpline.design_matrix(np.flatnonzero(valid), knots, 3)
        # A piece that lies in a gap has no values to hold it.
        solver = splu(sparse.csc_array(design.T @ design + 1e-9 * sparse.eye_array(pieces + 3)))
        curve = (design @ solver.solve(design.T @ present.T)).T
    else:
        curve = present.mean(axis=-1, keepdims=True)
    levelled = np.zeros_like(records)
    levelled[..., valid] = present - curve
    return levelled
