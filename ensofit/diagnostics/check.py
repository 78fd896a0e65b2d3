"""`check`: does the fitted model, when simulated, behave like the curve and like the data?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ensofit.arrays import Floats, read_only
from ensofit.dates import MONTH_NAMES
from ensofit.diagnostics.envelopes import Envelope, simultaneous_envelopes
from ensofit.diagnostics.features import features, lags_to_compare
from ensofit.errors import InputError, Notice, require_count
from ensofit.fitting.result import FitResult
from ensofit.preprocess import moments
from ensofit.results import FrozenDict, Result, Summary, format_number
from ensofit.simulation.blocks import Progress
from ensofit.simulation.simulate import checked_seed, records_like

if TYPE_CHECKING:
    import pandas as pd

# As a share of the variance.
CURVE_TOLERANCE = 0.05
# With fewer, not even the most extreme record could fail a test of six statistics at 5%.
FEWEST_PATHS = 120


@dataclass(frozen=True, eq=False, repr=False)
class CheckResult(Result):
    """The answers to two separate questions.

    Attributes
    ----------
    reproduces_curve
        Whether simulations of the model have the autocovariance that was fitted.
    curve_error
        The largest gap between the two, `fitted_acv` and `simulated_acv`, over the variance.
    envelopes
        Each statistic of the data within its simulated range, by name.
    examples
        A few of the simulated records, preprocessed as the data were.
    """

    fit: FitResult
    paths: int
    seed: int
    reproduces_curve: bool
    curve_error: float
    fitted_acv: Floats
    simulated_acv: Floats
    envelopes: FrozenDict[Envelope]
    examples: Floats
    notices: tuple[Notice, ...]

    @property
    def passed(self) -> bool:
        """Whether the data lie within every envelope.

        `reproduces_curve` is apart from this: it judges the formulas, and can be false for a
        model that did produce the data.
        """
        return all(envelope.passed for envelope in self.envelopes.values())

    def explanation(self) -> list[str]:
        """The two answers, and the reasons for any that is no."""
        error = f"{self.curve_error:.0%}" if self.curve_error >= 0.1 else f"{self.curve_error:.1%}"
        sentences = [
            f"Simulations {'reproduce' if self.reproduces_curve else 'do not reproduce'} the "
            f"fitted autocovariance: they differ from it by up to {error} of the variance."
        ]
        if self.passed:
            return [*sentences, "The data look like one of the simulated records."]
        failures = [self._failure(n, e) for n, e in self.envelopes.items() if not e.passed]
        return [*sentences, "The data do not look like one of the simulated records.", *failures]

    def _place(self, name: str, at: float) -> str:
        unit = self.fit.series.time_unit
        if name == "autocovariance":
            return f"at lag {at:.3g} ({unit})"
        if name == "spectrum":
            return f"near {at:.2g} cycles per {unit}"
        if name == "seasonal_variance":
            dated = self.fit.series.calendar
            return f"in {MONTH_NAMES[int(at) - 1]}" if dated else f"in month {at:.0f}"
        return ""

    def _failure(self, name: str, envelope: Envelope) -> str:
        at = envelope.worst
        side = "higher" if envelope.observed[at] > envelope.centre[at] else "lower"
        place = self._place(name, envelope.at[at])
        if name == "seasonal_variance":
            return (
                f"The variance {place} is {envelope.observed[at]:.2f} times that of the whole "
                "year, and the model has no seasons."
            )
        return f"The {f'{name} {place}'.strip()} is {side} than the model allows."

    def summary(self) -> Summary:
        rows = [
            (
                f"{name.replace('_', ' ')} {row['place']}".strip(),
                format_number(row.observed),
                f"{format_number(row.low)} to {format_number(row.high)}",
                f"{row.p_value:.3f}",
                "ok" if row.passed else "outside",
            )
            for name, row in self.to_frame().iterrows()
        ]
        return Summary(
            f"Check of {self.fit.model.name} on {self.fit.series.name}, {self.paths} simulated "
            f"records, seed {self.seed}: {'passed' if self.passed else 'failed'}",
            self.explanation(),
            ("statistic, where farthest out", "data", "simulated range", "p", "result"),
            rows,
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each statistic, at the point where the data lie farthest out."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._worst_points(), orient="index").rename_axis("statistic")

    def _worst_points(self) -> dict[str, dict[str, Any]]:
        return {
            name: {
                "place": self._place(name, envelope.at[envelope.worst]),
                "observed": envelope.observed[envelope.worst],
                "low": envelope.low[envelope.worst],
                "high": envelope.high[envelope.worst],
                "p_value": envelope.p_value,
                "passed": envelope.passed,
            }
            for name, envelope in self.envelopes.items()
        }

    def _fields(self) -> Mapping[str, Any]:
        return {
            "kind": "check",
            "passed": self.passed,
            "reproduces_curve": self.reproduces_curve,
            "curve_error": self.curve_error,
            "explanation": self.explanation(),
            "statistics": self._worst_points(),
            "paths": self.paths,
            "seed": self.seed,
            "fit": self.fit,
        }


def check(
    result: FitResult, seed: int | None = 0, *, paths: int = 999, progress: Progress | None = None
) -> CheckResult:
    """Simulate records like the one that was fitted, and compare them with the curve and the data.

    Each has the data's length, window and gaps, and is preprocessed as the data were. A record
    that the model really produced passes about 95% of the time.
    """
    if not isinstance(result, FitResult):
        raise InputError(f"check needs the result of fit(), not a {type(result).__name__}.")
    require_count("paths", paths, least=FEWEST_PATHS)
    seed = checked_seed(seed)
    series = result.anomalies
    lags = lags_to_compare(series, result.max_lag)

    parts = [features(series, series.values[None], lags)]
    curves: list[Floats] = []
    for records in records_like(series, result.model, paths, seed):
        # With the true mean and an unbiased divisor, the ensemble mean is the model's own curve.
        biased = moments.autocovariance(records, int(lags[-1]))[:, lags]
        curves.extend(biased / (1 - lags / len(series)))
        anomalies = result.preprocessing.apply(series, records)
        parts.append(features(series, anomalies, lags))
        if progress:
            progress(len(curves) / paths)

    fitted = result.model.modes().sampled_acv(series.step, int(lags[-1]) + 1, series.window)[lags]
    simulated = np.mean(curves, axis=0)
    gap = np.abs(simulated - fitted)
    chance = 3 * np.std(curves, axis=0) / np.sqrt(paths)
    statistics = {
        name: replace(first, values=np.vstack([part[name].values for part in parts]))
        for name, first in parts[0].items()
    }
    return CheckResult(
        fit=result,
        paths=paths,
        seed=seed,
        reproduces_curve=bool(np.all(gap <= CURVE_TOLERANCE * fitted[0] + chance)),
        curve_error=float(gap.max() / fitted[0]),
        fitted_acv=read_only(fitted),
        simulated_acv=read_only(simulated),
        envelopes=FrozenDict(simultaneous_envelopes(statistics)),
        examples=read_only(anomalies[: max(200_000 // len(series), 1)]),
        notices=result.notices,
    )
