"""The work of one worker: from tasks to rows."""

import hashlib
from dataclasses import dataclass
from typing import Any

from ensofit.errors import reason_of
from ensofit.fitting.fit import fit
from ensofit.loaders.tasks import Task
from ensofit.threads import one_blas_thread, single_threaded

Row = dict[str, Any]


@dataclass(frozen=True)
class Recipe:
    """What is done to every series. `fitting` and `preparing` are arguments of `fit`."""

    fitting: dict[str, Any]
    preparing: dict[str, Any]
    compare: bool
    regime: bool
    seed: int

    @property
    def shared(self) -> dict[str, Any]:
        """The arguments that give `compare` and `regime` the same cycle."""
        choosing = {n: self.fitting[n] for n in ("background", "near") if n in self.fitting}
        # The rows of one table must be comparable, so no series chooses its own transform.
        return {"transform": "none"} | self.preparing | choosing


def seed_for(name: str, seed: int) -> int:
    """From the series' name, so that it does not matter when or where the series is fitted."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode(errors="replace")).digest()[:4])


@one_blas_thread()
def fit_rows(tasks: list[Task], recipe: Recipe) -> list[Row]:
    # Every core has a worker of its own, so threads within one would only get in the way.
    with single_threaded():
        return [{"series": task.name, **task.labels, **_outcome(task, recipe)} for task in tasks]


def _outcome(task: Task, recipe: Recipe) -> Row:
    if task.skipped:
        return dict(zip(("status", "reason"), task.skipped, strict=True))
    row: Row = {"status": "ok", "reason": "", "seed": seed_for(task.name, recipe.seed)}
    try:
        series = task.read()
        result = fit(series, seed=row["seed"], **recipe.fitting, **recipe.preparing)
        for name, value in result.estimates.items():
            row[name] = value
            row |= dict(
                zip((f"{name}_low", f"{name}_high"), result.intervals.get(name, ()), strict=False)
            )
        row |= {
            "fitted_model": result.model.name,
            "method": result.method,
            "cost": result.cost,
            "time_unit": series.time_unit,
            "values": series.count,
            "undetermined": " ".join(result.undetermined),
            "notices": " ".join(dict.fromkeys(notice.code for notice in result.notices)),
        }
        # These imports bring in numba, which would slow the start of every worker.
        if recipe.compare:
            from ensofit.analyses.compare.compare import compare

            comparison = compare(
                series,
                held_out=False,
                regime=False,
                noise_change=recipe.fitting.get("noise_change"),
                **recipe.shared,
            )
            row["best_model"] = comparison.best
            row |= {
                f"aic_{each.name}": each.aic
                for each in sorted(comparison.entries, key=lambda each: each.name)
            }
        if recipe.regime:
            from ensofit.analyses.regime.regime import regime

            verdict = regime(series, row["seed"], **recipe.shared)
            row |= {"verdict": verdict.verdict, "oscillation_p": verdict.p_value}
            row |= {"growth_verdict": verdict.growth.verdict} if verdict.growth else {}
            row |= dict(zip(("regime_low", "regime_high"), verdict.interval or (), strict=False))
    except Exception as error:  # One series must not stop the others, whatever is wrong with it.
        row |= {"status": "failed", "reason": reason_of(error)}
    return row
