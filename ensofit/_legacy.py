"""Where earlier releases kept their public names and the classes inside their results.

A pickle names each class by its module, so those paths must go on importing.
"""

from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Below `ensofit`: a released module, and the one that has its contents today.
MOVED = {
    "diagnostics": "analyses",
    "diagnostics.change": "analyses.change",
    "diagnostics.change.bands": "analyses.change.bands",
    "diagnostics.change.changing": "analyses.change.change",
    "diagnostics.change.crossing": "analyses.change.bands",
    "diagnostics.change.result": "analyses.change.result",
    "diagnostics.change.steadiness": "analyses.change.steadiness",
    "diagnostics.check": "analyses.check.check",
    "diagnostics.check.checking": "analyses.check.check",
    "diagnostics.check.result": "analyses.check.result",
    "diagnostics.check_result": "analyses.check.result",
    "diagnostics.compare": "analyses.compare.compare",
    "diagnostics.compare.comparing": "analyses.compare.compare",
    "diagnostics.compare.result": "analyses.compare.result",
    "diagnostics.comparison": "analyses.compare.result",
    "diagnostics.envelopes": "analyses.monte_carlo",
    "diagnostics.regime": "analyses.regime.regime",
    "diagnostics.regime.deciding": "analyses.regime.regime",
    "diagnostics.regime.growth": "analyses.regime.result",
    "diagnostics.regime.result": "analyses.regime.result",
    "diagnostics.states": "analyses.states",
    "diagnostics.steadiness": "analyses.change.steadiness",
    "diagnostics.validation": "analyses.validate",
    "diagnostics.verdict": "analyses.regime.result",
    "fitting.objective": "models.process",
    "fitting.setup": "fitting.estimate",
    "forecasting.chances": "forecasting.outlook",
    "preprocess.isolation": "preprocess.cycle_filter",
    "preprocess.prepared": "records.records",
    "preprocess.second": "records.records",
    "preprocess.slow_mean": "preprocess.anomalies",
    "preprocess.survey": "survey",
    "preprocess.survey.peaks": "analyses.peaks",
    "preprocess.survey.result": "survey.result",
    "timing": "time.timing",
}

# A released class, and its name today.
RENAMED = {"Prepared": "Member", "Second": "Variable"}


class MovedModules(MetaPathFinder, Loader):
    """Imports each path of `MOVED` as a module that hands on every question to today's."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        is_moved = package == "ensofit" and name in MOVED
        return ModuleSpec(fullname, self, is_package=True) if is_moved else None

    def exec_module(self, module: ModuleType) -> None:
        today = import_module(f"ensofit.{MOVED[module.__name__.removeprefix('ensofit.')]}")

        def attribute(name: str) -> Any:
            return getattr(today, RENAMED.get(name, name))

        vars(module)["__getattr__"] = attribute
