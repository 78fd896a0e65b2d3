"""The expected values of a record's gaps, given its spectrum."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator, cg

from ensofit.arrays import Floats, Mask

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
