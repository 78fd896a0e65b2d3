"""Fit noisy limit cycles to records that cycle irregularly.

The public names are imported on first use, because the libraries behind them take seconds.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ensofit.version import __version__ as __version__

if TYPE_CHECKING:
    from ensofit import cycles as cycles
    from ensofit.batch.fit_many import fit_many as fit_many
    from ensofit.diagnostics.check import check as check
    from ensofit.diagnostics.check_result import CheckResult as CheckResult
    from ensofit.diagnostics.compare import compare as compare
    from ensofit.diagnostics.comparison import Comparison as Comparison
    from ensofit.diagnostics.regime import regime as regime
    from ensofit.diagnostics.validation import ValidationResult as ValidationResult
    from ensofit.diagnostics.validation import validate as validate
    from ensofit.diagnostics.verdict import RegimeResult as RegimeResult
    from ensofit.errors import DownloadError as DownloadError
    from ensofit.errors import EnsofitError as EnsofitError
    from ensofit.errors import InputError as InputError
    from ensofit.errors import Notice as Notice
    from ensofit.errors import NumericalError as NumericalError
    from ensofit.fitting.fit import fit as fit
    from ensofit.fitting.profile import Profile as Profile
    from ensofit.fitting.profile import profile as profile
    from ensofit.fitting.result import FitResult as FitResult
    from ensofit.fitting.saved import load_fit as load_fit
    from ensofit.loaders.load import load as load
    from ensofit.models.base import Model as Model
    from ensofit.models.curves import AutocovarianceModel as AutocovarianceModel
    from ensofit.models.curves import SpectrumModel as SpectrumModel
    from ensofit.models.delayed import Delayed as Delayed
    from ensofit.models.hopf import Hopf as Hopf
    from ensofit.models.hopf_exact import HopfExact as HopfExact
    from ensofit.models.hopf_exact import HopfShear as HopfShear
    from ensofit.models.modes import Modes as Modes
    from ensofit.models.quasi_cycle import QuasiCycle as QuasiCycle
    from ensofit.models.recharge import Recharge as Recharge
    from ensofit.models.red_noise import RedNoise as RedNoise
    from ensofit.reporting.plot import plot as plot
    from ensofit.reporting.report import report as report
    from ensofit.series import TimeSeries as TimeSeries
    from ensofit.simulation.simulate import simulate as simulate

_EXPORTS = {
    "batch.fit_many": ["fit_many"],
    "diagnostics.check": ["check"],
    "diagnostics.check_result": ["CheckResult"],
    "diagnostics.compare": ["compare"],
    "diagnostics.comparison": ["Comparison"],
    "diagnostics.regime": ["regime"],
    "diagnostics.validation": ["ValidationResult", "validate"],
    "diagnostics.verdict": ["RegimeResult"],
    "errors": ["DownloadError", "EnsofitError", "InputError", "Notice", "NumericalError"],
    "fitting.fit": ["fit"],
    "fitting.profile": ["Profile", "profile"],
    "fitting.result": ["FitResult"],
    "fitting.saved": ["load_fit"],
    "loaders.load": ["load"],
    "models.base": ["Model"],
    "models.curves": ["AutocovarianceModel", "SpectrumModel"],
    "models.delayed": ["Delayed"],
    "models.hopf": ["Hopf"],
    "models.hopf_exact": ["HopfExact", "HopfShear"],
    "models.modes": ["Modes"],
    "models.quasi_cycle": ["QuasiCycle"],
    "models.recharge": ["Recharge"],
    "models.red_noise": ["RedNoise"],
    "reporting.plot": ["plot"],
    "reporting.report": ["report"],
    "series": ["TimeSeries"],
    "simulation.simulate": ["simulate"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted([*_HOMES, "cycles"])


def __getattr__(name: str) -> Any:
    if name == "cycles":
        return import_module("ensofit.cycles")
    if name not in _HOMES:
        raise AttributeError(f"module 'ensofit' has no attribute {name!r}")
    return getattr(import_module(f"ensofit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
