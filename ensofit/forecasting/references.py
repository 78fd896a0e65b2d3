"""The simple forecasts that a hindcast must beat. They get its annual cycle and its trend."""

import numpy as np
from scipy.signal import lfilter

from ensofit.arrays import Floats, Integers
from ensofit.forecasting.forecaster import Forecaster
from ensofit.forecasting.scores import crps
from ensofit.forecasting.skill import observed_after
from ensofit.preprocess import moments
from ensofit.series import TimeSeries

CLIMATE_QUANTILES = (np.arange(100) + 0.5) / 100
# The memory of the recent mean is chosen on this many of the latest values, among memories that
# lie this factor apart. Its error changes little within one.
TUNING_VALUES, MEMORY_FACTOR = 3000, 3


def references(
    series: TimeSeries, forecaster: Forecaster, starts: Integers, leads: int
) -> tuple[dict[str, Floats], Floats]:
    """(starts, leads) for each by name, and the CRPS of climatology."""
    baseline, past = forecaster.baseline, forecaster.record
    ahead = starts[:, None] + np.arange(1, leads + 1)
    latest = np.maximum.accumulate(np.arange(len(series)) * series.valid)[starts]
    anomalies = baseline.anomalies(series.values)
    anomaly = anomalies[latest, None]
    lags = ahead - latest[:, None]
    acv = np.nan_to_num(moments.autocovariance(past.values, min(int(lags.max()), len(past) - 1)))
    memory = np.append(acv / acv[0], 0)[np.minimum(lags, acv.size)]
    # Under a transform, the mean of the values is not the restored mean of the anomalies.
    scatter = np.nanquantile(past.values, CLIMATE_QUANTILES)[:, None]
    scatter -= scatter.mean()
    climate = baseline.restored(scatter, ahead[:, None])
    damped = baseline.restored(
        (memory * anomaly)[:, None] + np.sqrt(np.maximum(1 - memory**2, 0))[:, None] * scatter,
        ahead[:, None],
    )
    recent = _recent_means(
        anomalies[: starts.max() + 1], min(len(past), starts.min() + 1), latest, leads
    )
    found = {
        "climatology": climate.mean(axis=1),
        "persistence": baseline.restored(anomaly, ahead),
        "damped_persistence": damped.mean(axis=1),
        "recent_mean": baseline.restored(recent, ahead),
    }
    return found, crps(climate, observed_after(series, starts, leads))


def _recent_means(anomalies: Floats, known: int, latest: Integers, leads: int) -> Floats:
    """Exponential means of the past, which follow a curved trend as no fixed climate can.

    Each lead takes the memory that did best within the first `known` values.
    """
    values, seen = np.nan_to_num(anomalies), ~np.isnan(anomalies) * 1.0
    memories = MEMORY_FACTOR ** np.arange(1.0, max(np.log(known / 4) / np.log(MEMORY_FACTOR), 2))
    sums = np.array([lfilter([1], [1, -np.exp(-1 / each)], [values, seen]) for each in memories])
    means, first = sums[:, 0] / (sums[:, 1] + 1e-300), max(known - TUNING_VALUES, 0)

    def best(lead: int) -> int:
        errors = means[:, first : max(known - lead, first)] - anomalies[first + lead : known]
        return int(np.nansum(errors**2, axis=1).argmin())

    return means[[best(lead) for lead in range(1, leads + 1)]][:, latest].T
