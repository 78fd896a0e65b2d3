"""How far a report forecasts, at what step, and on how many starts it measures the skill."""

from dataclasses import dataclass, replace
from typing import Self

from ensofit.errors import Notice
from ensofit.fitting.search.hints import suggested_step
from ensofit.loaders.load import load
from ensofit.models.axes import Hint
from ensofit.series import TimeSeries

# As far as ENSO outlooks go, within what a chart shows well.
USUAL_LEADS, FEWEST_LEADS, MOST_LEADS = 18, 6, 72
# Spread over half of the record, these give a skill to about 0.05, and a quick report's to 0.07.
STARTS, QUICK_STARTS = 200, 100


@dataclass(frozen=True)
class Horizon:
    """`series` is the record to forecast, and `starts` how many its hindcast scores."""

    series: TimeSeries
    leads: int
    starts: int

    @classmethod
    def of(cls, series: TimeSeries, anomalies: TimeSeries, hint: Hint, quick: bool) -> Self:
        cycle = min(hint.period, 4 * hint.coherence_time)
        if cycle / 2 > MOST_LEADS * series.step and (step := suggested_step(anomalies, hint)):
            averaged = load(series, step=step)
            message = f"For the forecast, the record was averaged over {averaged.describe_step()}."
            series = replace(averaged, notices=(*series.notices, Notice("binned", message)))
        steps = round(cycle / series.step)
        # The usual number, if that is between a third of a cycle and a whole one.
        leads = min(max(USUAL_LEADS, steps // 3), max(steps, FEWEST_LEADS), MOST_LEADS)
        leads = max(min(leads, len(series) // 8), 1)
        return cls(series, leads, QUICK_STARTS if quick else STARTS)
