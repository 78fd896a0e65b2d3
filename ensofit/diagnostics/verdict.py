"""The outcome of `regime`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ensofit.arrays import Floats
from ensofit.errors import Notice
from ensofit.results import Result, Summary, format_bounds
from ensofit.series import TimeSeries

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Calibration:
    """The record's adjusted kurtosis, and its central 95% in simulations at each ξ."""

    observed: float
    bifurcation: Floats
    low: Floats
    median: Floats
    high: Floats


@dataclass(frozen=True, eq=False, repr=False)
class RegimeResult(Result):
    """Whether a record is a self-sustained cycle.

    Attributes
    ----------
    verdict
        "limit-cycle", "damped", "undecided" or "no-oscillation".
    p_value
        Of the test for an oscillation, against red noise with measurement noise.
    interval
        The 95% interval of ξ, or None if the record gives none that can be trusted.
    calibration
        What that interval was read from, if the test got so far.
    """

    verdict: str
    explanation: tuple[str, ...]
    p_value: float
    interval: tuple[float, float] | None
    calibration: Calibration | None
    skewness: float
    anomalies: TimeSeries
    seed: int
    notices: tuple[Notice, ...]

    def summary(self) -> Summary:
        return Summary(
            f"Regime of {self.anomalies.name}, {self.anomalies.span}: {self.verdict}",
            self.explanation,
        )

    def to_frame(self) -> "pd.DataFrame":
        """The simulated range of the statistic along ξ. It is empty if none was simulated."""
        import pandas as pd

        columns = ["bifurcation", "low", "median", "high", "observed"]
        return pd.DataFrame(self.calibration and vars(self.calibration), columns=columns).set_index(
            "bifurcation"
        )

    def _fields(self) -> Mapping[str, Any]:
        names = ("verdict", "explanation", "p_value", "interval", "calibration", "skewness", "seed")
        return {"kind": "regime", **{name: getattr(self, name) for name in names}}


def describe_interval(low: float, high: float) -> str:
    """An interval of ξ in words.

    >>> describe_interval(-float("inf"), -0.74)
    'below -0.74'
    """
    bounds = format_bounds(low, high) or "anywhere"
    return f"between {bounds.replace(' to ', ' and ')}" if " to " in bounds else bounds
