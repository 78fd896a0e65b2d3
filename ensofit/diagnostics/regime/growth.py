"""The second answer to "limit cycle or damped": do a fitted equation's small anomalies grow?"""

from dataclasses import dataclass
from typing import Self

from ensofit.durations import TimeUnit
from ensofit.fitting.result import FitResult
from ensofit.models.equation import Equation
from ensofit.models.registry import GROWTH_EQUATION
from ensofit.results import format_estimate

# Forcing that is red, or grows with the anomaly, makes a cycle look more damped than it is. So
# "damped" needs the whole interval to lie this share of the angular frequency below zero.
MARGIN = 0.1


@dataclass(frozen=True)
class Growth:
    """The verdict from the sign of the focal exponent of the equation `model`.

    That rate and its 95% interval are per `time_unit`.
    """

    verdict: str
    focal_exponent: float
    interval: tuple[float, float]
    model: str = GROWTH_EQUATION.name
    time_unit: str = "year"

    @classmethod
    def of(cls, fit: FitResult) -> Self | None:
        """None unless the fit is of an equation whose state of rest is a focus or a node."""
        rest = fit.model.stability() if isinstance(fit.model, Equation) else None
        if not (rest and rest.frequency):
            return None
        low, high = fit.intervals["focal_exponent"]
        is_damped = high < -MARGIN * rest.frequency
        verdict = "limit-cycle" if low > 0 else "damped" if is_damped else "undecided"
        rate = fit.estimates["focal_exponent"]
        return cls(verdict, rate, (low, high), fit.model.name, fit.series.time_unit)

    @property
    def equation(self) -> str:
        is_usual = self.model == GROWTH_EQUATION.name
        return "the seasonal equation" if is_usual else f"the equation {self.model}"

    def shown(self, unit: TimeUnit | None = None) -> tuple[str, str]:
        """The rate with its unit, and its interval."""
        unit = unit or TimeUnit(self.time_unit)
        value, interval = format_estimate(
            *(unit.length * n for n in (self.focal_exponent, *self.interval))
        )
        return f"{value} per {unit.name}", interval

    def explanation(self, by_amplitudes: str, unit: TimeUnit | None = None) -> list[str]:
        rate, interval = self.shown(unit)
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
            f"A second test assumes more, and can be sharper. In {self.equation}, small anomalies "
            f"{reading}: their rate of growth is {rate} ({interval}).",
            "That takes the equation to be right, with steady parameters and white forcing. Red "
            "forcing lowers the rate, so one just below zero counts as undecided. If the growth "
            "rate drifts, the verdict may hold for part of the record only.",
            relation,
        ]
