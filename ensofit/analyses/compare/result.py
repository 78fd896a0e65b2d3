"""The outcome of `compare`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ensofit.analyses.regime.result import RegimeResult
from ensofit.errors import Notice, in_words
from ensofit.fitting.estimate import AIC_TIE
from ensofit.fitting.result import FitResult
from ensofit.models.axes import period_name
from ensofit.models.process import Process
from ensofit.preprocess.anomalies import Preprocessing
from ensofit.results import FrozenDict, Result, Summary, format_number
from ensofit.series import TimeSeries
from ensofit.time.durations import TimeUnit

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Entry:
    """One model's row. If it could not be fitted, `error` says why and its numbers are NaN."""

    name: str
    process: Process | None = None
    estimates: FrozenDict[float] = field(default_factory=FrozenDict)
    log_likelihood: float = math.nan
    parameter_count: int | None = None
    aic: float = math.nan
    bic: float = math.nan
    weight: float = math.nan
    whiteness: float = math.nan
    held_out: float = math.nan
    undetermined: tuple[str, ...] = ()
    note: str = ""
    error: str | None = None
    scored_by: str = ""

    @property
    def remark(self) -> str:
        """What follows the name in a table."""
        return " (failed)" if self.error else f", {self.note}" if self.note else ""

    def determined(self, name: str) -> float:
        name = period_name(self.estimates) if name == "period" else name
        return math.nan if name in self.undetermined else self.estimates.get(name, math.nan)

    def row(self) -> dict[str, Any]:
        return {
            "log_likelihood": self.log_likelihood,
            "parameters": self.parameter_count,
            "aic": self.aic,
            "bic": self.bic,
            "weight": self.weight,
            "period": self.determined("period"),
            "coherence_time": self.determined("coherence_time"),
            "whiteness_p": self.whiteness,
            "held_out": self.held_out,
            "note": self.note,
            "error": self.error,
            "scored_by": self.scored_by,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Rival models, ranked by AIC. A special case wins a tie with the model that contains it.

    Attributes
    ----------
    best : str
        The name of the first model.
    entries : tuple
        A row for each model, the best first and any that failed last. `to_frame` has their fields.
    fits : dict
        The `FitResult` of each model by name, without intervals. ARMA has none.
    regime : RegimeResult or None
        The regime test, unless it was turned off.
    series, anomalies : TimeSeries
        The record as it was given, and as it was fitted.
    preprocessing : object
        What was done to the record.
    method : str
        "mle", by which models that are not equations are scored. See each entry's `scored_by`.
    notices : tuple of Notice
        What was guessed or changed on the way, and any warnings.

    Methods
    -------
    conclusion
    to_frame
    to_dict

    Examples
    --------
    >>> import ensofit
    >>> rivals = ensofit.compare(models=["red-noise", "recharge"], held_out=False, regime=False)
    >>> rivals.to_frame()["parameters"].to_dict()
    {'recharge': 5, 'red-noise': 3}
    """

    entries: tuple[Entry, ...]
    fits: FrozenDict[FitResult]
    regime: RegimeResult | None
    series: TimeSeries
    anomalies: TimeSeries
    preprocessing: Preprocessing
    method: str
    notices: tuple[Notice, ...]

    @property
    def best(self) -> str:
        return self.entries[0].name

    def conclusion(self, detail: str = "", name: Callable[[str], str] = str) -> str:
        """Which model is best, how clearly, and whether it describes the record.

        `detail` follows the best model's name, and `name` words each model's.
        """
        first = self.entries[0]
        fitted = [each for each in self.entries if not each.error]
        tied = [name(each.name) for each in fitted[1:] if each.aic - first.aic < AIC_TIE]
        is_lowest = all(first.aic < each.aic + 1e-3 for each in fitted)
        how = "has the lowest AIC" if is_lowest else "fits as well as the model that contains it"
        sentence = f"Of {len(fitted)} models, {name(first.name)}{detail} {how}"
        if len(fitted) == 1:
            sentence = f"Only {name(first.name)} was fitted"
        if tied:
            sentence += f", but the record cannot separate it from {in_words(tied, 'or')}"
        if first.whiteness < 0.01:
            sentence += "; its prediction errors are still correlated, so it misses some structure"
        return sentence + "."

    @property
    def time_unit(self) -> TimeUnit:
        times = (e.determined(name) for name in ("period", "coherence_time") for e in self.entries)
        return self.series.unit_for(next((time for time in times if time > 0), math.inf))

    def cells(self) -> list[dict[str, str]]:
        """Each entry's numbers as text, by column. Times are in `time_unit`."""

        def fixed(value: float, places: int) -> str:
            return "–" if math.isnan(value) else f"{value:.{places}f}"

        def probability(value: float) -> str:
            return "<0.01" if value < 0.005 else fixed(value, 2)

        unit, least = self.time_unit, min(each.aic for each in self.entries if not each.error)
        return [
            {
                "model": each.name + each.remark,
                "by": each.scored_by or "–",
                "log L": fixed(each.log_likelihood, 1),
                "k": str(each.parameter_count or "–"),
                "AIC": fixed(each.aic, 1),
                "behind": fixed(each.aic - least, 1),
                "BIC": fixed(each.bic, 1),
                "weight": probability(each.weight),
                "period": format_number(each.determined("period") / unit.length, 2),
                "coherence": format_number(each.determined("coherence_time") / unit.length, 2),
                "white p": probability(each.whiteness),
                "held out": fixed(each.held_out, 3),
            }
            for each in self.entries
        ]

    def summary(self) -> Summary:
        cells, plural, regime = self.cells(), self.time_unit.plural, self.regime
        columns = [name for name in cells[0] if name != "behind"]
        verdict = [f"Regime: {regime.headline}.", *regime.sentences()] if regime else []
        words = {name: f"{name}, {plural}" for name in ("period", "coherence")}
        words |= {"k": "parameters", "white p": "Ljung–Box p"}
        meanings = (
            "A small Ljung–Box p-value means that a model's one-step errors are still correlated. "
            "The held-out score is of predictions for values left out of the fit. Higher is better."
        )
        return Summary(
            f"Models for {self.anomalies.name}, {self.anomalies.span}",
            [self.conclusion(), *verdict, meanings],
            [words.get(name, name) for name in columns],
            [[row[name] for name in columns] for row in cells],
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each model, with its scores, its period and its coherence time.

        `weight` is Akaike's, `whiteness_p` the Ljung–Box p-value of the one-step errors, and
        `held_out` the mean log density of predictions for values that the fit left out.
        """
        import pandas as pd

        names = pd.Index([each.name for each in self.entries], name="model")
        return pd.DataFrame([each.row() for each in self.entries], names)

    def _fields(self) -> Mapping[str, Any]:
        return {
            "kind": "comparison",
            "best": self.best,
            "method": self.method,
            "models": {
                each.name: each.row() | {"estimates": each.estimates} for each in self.entries
            },
            "fits": {name: each.brief() for name, each in self.fits.items()},
            "regime": self.regime,
            "preprocessing": self.preprocessing.to_dict(),
            "series": self.series.with_values(),
        }
