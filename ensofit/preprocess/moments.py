"""The sample autocovariance and the periodogram of anomalies that may have gaps.

A missing sample drops out of every sum. Arrays hold one record, or one record to a row.
"""

import numpy as np
from scipy import fft, ndimage
from statsmodels.tsa.stattools import acovf

from ensofit.arrays import Floats, Integers, Mask

# A running mean removes all power at one cycle per window, and rounding error takes over well
# before that. Only frequencies below this share of it are fitted.
USABLE_SHARE = 2 / 3


def valid_pairs(valid: Mask) -> Floats:
    """How many pairs of samples exist at each lag."""
    if valid.all():
        return np.arange(valid.size, 0, -1.0)
    return np.rint(acovf(valid.astype(float), demean=False, fft=True) * valid.size)


def edge_taper(valid: Mask, share: float) -> Floats:
    """Weights that fall smoothly to zero at a record's ends and long gaps, over `share` of it."""
    spanned = ~ndimage.grey_opening(~valid, size=int(share * valid.size) + 2)
    ramp = max(int(share * spanned.sum()), 2)
    inward = ndimage.distance_transform_cdt(np.pad(spanned, 1))[1:-1]
    return np.sin(np.pi / 2 * np.minimum(inward / ramp, 1)) ** 2


def stride(valid: Mask) -> int:
    """n, if only every n-th sample can be present. Their Nyquist frequency is n times lower."""
    return 1 if valid[:2].all() else max(int(np.gcd.reduce(np.flatnonzero(valid))), 1)


def autocovariance(anomalies: Floats, lags: int) -> Floats:
    """The biased estimator, at 0 to `lags` steps. It is NaN at a lag with no valid pair.

    The mean product of the valid pairs is scaled by 1 - lag/N, which without gaps is the usual
    division by N. All rows must have the same gaps.

    >>> autocovariance(np.array([1.0, -1.0, 1.0, -1.0]), lags=2).round(2).tolist()
    [1.0, -0.75, 0.5]
    """
    size = anomalies.shape[-1]
    pairs = valid_pairs(~np.isnan(np.atleast_2d(anomalies)[0]))[: lags + 1]
    filled = np.where(np.isnan(anomalies), 0.0, anomalies)
    if anomalies.ndim == 1:
        biased = acovf(filled, demean=False, fft=True, nlag=lags)
    else:  # statsmodels takes one record at a time, which is slow for a thousand.
        points = fft.next_fast_len(size + lags, real=True)
        spectrum = fft.rfft(filled, points)
        biased = fft.irfft(spectrum.real**2 + spectrum.imag**2, points)[..., : lags + 1] / size
    return biased * (size - np.arange(lags + 1)) / np.where(pairs > 0, pairs, np.nan)


def periodogram(anomalies: Floats, step: float) -> tuple[Floats, Floats]:
    """Frequencies and the untapered one-sided density, which integrates to the variance.

    It is that of `scipy.signal.periodogram`, which takes several times as long.
    """
    missing, size = np.isnan(anomalies), anomalies.shape[-1]
    spectrum = fft.rfft(np.where(missing, 0.0, anomalies))
    power = spectrum.real**2 + spectrum.imag**2
    power *= step / (size - missing.sum(axis=-1, keepdims=True))
    power[..., interior(size)] *= 2
    return fft.rfftfreq(size, step), power


def standardised(values: Floats, order: int) -> Floats:
    """Skewness (3) or kurtosis (4) of values without gaps, along the last axis."""
    centred = values - values.mean(axis=-1, keepdims=True)
    squared = centred * centred
    higher = squared * (squared if order == 4 else centred)
    return higher.mean(axis=-1) / squared.mean(axis=-1) ** (order / 2)


def interior(size: int) -> slice:
    """The Fourier frequencies of `size` samples, without zero and Nyquist."""
    return slice(1, (size + 1) // 2)


def usable_bins(size: int, window: int, stride: int = 1) -> Integers:
    """The Fourier frequencies, by number, at which the periodogram reflects the process."""
    bins = np.arange(size)[interior(size // stride)]
    return bins[: max(int(USABLE_SHARE * size / window), 1)] if window > 1 else bins


def band_average(values: Floats, bands: int = 24, least: int = 4) -> Floats:
    """Means over runs of frequencies that are about equally wide on a logarithmic axis."""
    edges = band_edges(values.shape[-1], bands, least)
    return np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges)


def band_edges(size: int, bands: int = 24, least: int = 4) -> list[int]:
    edges = [0]
    for edge in np.geomspace(least, max(size, least), bands).astype(int):
        if edges[-1] + least <= edge <= size - least:
            edges.append(int(edge))
    return [*edges, size]
