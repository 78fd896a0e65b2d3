"""The second answer to "limit cycle or damped": does the seasonal equation grow from rest?"""

import math

from ensofit.diagnostics.verdict import Growth
from ensofit.errors import EnsofitError
from ensofit.fitting.background import Focus
from ensofit.fitting.by_filter import solve
from ensofit.fitting.setup import Settings, set_up
from ensofit.fitting.uncertainty.judgement import judge
from ensofit.models.seasonal_recharge import SeasonalRecharge
from ensofit.preprocess.anomalies import Preprocessing
from ensofit.series import TimeSeries

# Forcing that is red, or grows with the anomaly, makes a cycle look more damped than it is. So
# "damped" needs the whole interval to lie this share of the angular frequency below zero.
MARGIN = 0.1


def growth_of(record: TimeSeries, preprocessing: Preprocessing, focus: Focus) -> Growth | None:
    """None if the equation does not suit the record. No seed enters the interval."""
    if not SeasonalRecharge.suits(record):
        return None
    try:
        record, preprocessing = focus.applied(record, preprocessing, [SeasonalRecharge])
        setup = set_up(record, preprocessing, SeasonalRecharge, Settings("filter"))
        found = solve(setup, preprocessing, [], None)
    except EnsofitError:
        return None
    spans = judge(setup, found, preprocessing, ()).spans if preprocessing.isolation else found.spans
    low, high = spans["focal_exponent"]
    margin = MARGIN * math.sqrt(found.estimates["coupling"] * found.estimates["recharge_rate"])
    verdict = "limit-cycle" if low > 0 else "damped" if high < -margin else "undecided"
    return Growth(verdict, found.estimates["focal_exponent"], (low, high))
