"""The outcome of `regime`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ensofit.arrays import Floats
from ensofit.errors import Notice
from ensofit.results import Result, Summary, format_bounds, format_estimate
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


@dataclass(frozen=True)
class Growth:
    """The verdict from the sign of `seasonal-recharge`'s focal exponent, with its 95% interval."""

    verdict: str
    focal_exponent: float
    interval: tuple[float, float]

    def explanation(self, by_amplitudes: str) -> list[str]:
        value, interval = format_estimate(self.focal_exponent, *self.interval)
        reading = {
            "limit-cycle": "grow, so the cycle sustains itself",
            "damped": "die away, so the oscillation is damped",
            "undecided": "may grow or die away",
        }[self.verdict]
        if self.verdict == "undecided" and self.interval[1] < 0:
            reading = "seem to die away, but too slowly to be sure"
        verdicts = {self.verdict, by_amplitudes}
        relation = "The two tests agree."
        if "undecided" in verdicts:
            relation = "A test that is undecided does not contradict the other."
        elif len(verdicts) > 1:
            relation = "The two tests disagree, so the assumptions of at least one fail here."
        return [
            "A second test assumes more, and can be sharper. In the seasonal recharge equation, "
            f"small anomalies {reading}: their rate of growth is {value} a year ({interval}).",
            "That takes the equation to be right, with steady parameters and white forcing. Red "
            "forcing lowers the rate, so one just below zero counts as undecided. If the growth "
            "rate drifts, the verdict may hold for part of the record only.",
            relation,
        ]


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
    growth
        A second answer, from the seasonal recharge equation, for a dated record that oscillates.
        `verdict` is that of the amplitudes alone.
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
    growth: Growth | None = None

    @property
    def headline(self) -> str:
        if self.growth is None:
            return self.verdict
        if self.growth.verdict == self.verdict:
            return f"{self.verdict}, by its amplitudes and by the seasonal equation"
        second = f"{self.growth.verdict} if the seasonal equation holds"
        return f"{self.verdict} by its amplitudes alone, {second}"

    def sentences(self) -> list[str]:
        """The `explanation`, and then that of the second answer."""
        return [*self.explanation, *(self.growth.explanation(self.verdict) if self.growth else ())]

    def summary(self) -> Summary:
        return Summary(
            f"Regime of {self.anomalies.name}, {self.anomalies.span}: {self.headline}",
            self.sentences(),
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
        return {"kind": "regime", **{name: getattr(self, name) for name in (*names, "growth")}}


def describe_interval(low: float, high: float) -> str:
    """An interval of ξ in words.

    >>> describe_interval(-float("inf"), -0.74)
    'below -0.74'
    """
    bounds = format_bounds(low, high) or "anywhere"
    return f"between {bounds.replace(' to ', ' and ')}" if " to " in bounds else bounds
