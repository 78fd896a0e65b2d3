"""The statistics by which a record is compared with simulated ones."""

import numpy as np
from scipy import fft

from ensofit.analyses.monte_carlo import Statistic
from ensofit.arrays import Floats, Integers
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import Preprocessing, has_seasons
from ensofit.series import TimeSeries

# More, in a finely sampled record, would only repeat their neighbours.
MOST_LAGS = 400


def lags_to_compare(series: TimeSeries, max_lag: float) -> Integers:
    """Lags in steps, thinned for a finely sampled record, and each with a valid pair."""
    lags = np.flatnonzero(
        moments.valid_pairs(series.valid)[: int(max_lag / series.step + 1e-6) + 1]
    )
    return lags[:: lags.size // MOST_LAGS + 1]


def bins_to_compare(series: TimeSeries, preprocessing: Preprocessing) -> slice:
    """Of the periodogram. Over an octave from an isolated cycle, it shows only the filter."""
    inside = moments.interior(len(series))
    if preprocessing.isolation is None:
        return inside
    cycles = series.duration / preprocessing.isolation.estimates["period"]
    return slice(max(int(cycles / 2), 1), min(int(2 * cycles) + 1, inside.stop))


def features(
    series: TimeSeries,
    anomalies: Floats,
    lags: Integers,
    inside: slice,
    second: Floats | None = None,
) -> dict[str, Statistic]:
    """Statistics of `anomalies`, which holds records with the times and the gaps of `series`."""
    present = anomalies[:, series.valid]
    variance = present.var(axis=1, keepdims=True)
    frequencies, power = moments.periodogram(anomalies, series.step)
    nowhere = np.zeros(1)
    statistics = {
        "autocovariance": Statistic(
            lags * series.step, moments.autocovariance(anomalies, int(lags[-1]))[:, lags]
        ),
        "spectrum": Statistic(
            moments.band_average(frequencies[inside]),
            moments.band_average(power[:, inside]),
            positive=True,
        ),
        "variance": Statistic(nowhere, variance, positive=True),
        "skewness": Statistic(nowhere, moments.standardised(present, 3)[:, None]),
        "kurtosis": Statistic(nowhere, moments.standardised(present, 4)[:, None], positive=True),
    }
    if has_seasons(series):
        month = series.months[series.valid] % 12
        months = np.flatnonzero(np.bincount(month) >= 5)
        if months.size > 1:
            by_month = np.column_stack(
                [np.mean(present[:, month == m] ** 2, axis=1) for m in months]
            )
            statistics["seasonal_variance"] = Statistic(
                months + 1.0, by_month / variance, positive=True
            )
    if second is not None:
        statistics["lagged_correlation"] = _lagged_correlation(series, anomalies, second, lags)
    return statistics


def _lagged_correlation(
    series: TimeSeries, first: Floats, second: Floats, lags: Integers
) -> Statistic:
    """At a positive lag, the second record comes first."""
    reach = lags[: max(lags.size // 5, 2)]
    shifts, size = np.unique([-reach, reach]), fft.next_fast_len(2 * len(series), real=True)

    def sums(one: Floats, other: Floats) -> Floats:
        return fft.irfft(fft.rfft(one, size) * fft.rfft(other, size).conj(), size)[..., shifts]

    pairs = np.rint(sums(series.valid * 1.0, ~np.isnan(second[0]) * 1.0))
    scaled = (
        np.nan_to_num(each / np.nanstd(each, axis=1, keepdims=True)) for each in (first, second)
    )
    seen = pairs > 0
    return Statistic(shifts[seen] * series.step, sums(*scaled)[:, seen] / pairs[seen])
