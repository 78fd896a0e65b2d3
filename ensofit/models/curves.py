"""A model's autocovariance and spectrum as lmfit models, to compose and fit by hand."""

import inspect
from typing import Any

import lmfit
from numpy.typing import ArrayLike

from ensofit.arrays import Floats
from ensofit.models.base import Model
from ensofit.models.registry import model_class

# lmfit's bounds are inclusive, and a model is undefined at zero.
_SMALLEST = 1e-100


class _CurveModel(lmfit.Model):
    curve: str

    def __init__(self, model: str | type[Model] = "hopf", **kwargs: Any) -> None:
        kind = model_class(model)
        names = kind.parameter_names()
        curve = getattr(kind, self.curve)

        def evaluate(x: ArrayLike, **parameters: float) -> Floats:
            return curve(kind(**{name: float(parameters[name]) for name in names}), x)

        # lmfit learns the names of the parameters from the signature.
        evaluate.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [inspect.Parameter(n, inspect.Parameter.POSITIONAL_OR_KEYWORD) for n in ("x", *names)]
        )
        evaluate.__name__ = f"{kind.name}_{self.curve}".replace("-", "_")
        super().__init__(evaluate, independent_vars=["x"], **kwargs)
        for name in names:
            if name not in kind.signed:
                self.set_param_hint(name, min=_SMALLEST)


class AutocovarianceModel(_CurveModel):
    """A model's autocovariance as an ``lmfit.Model`` of the lag `x`.

    The standard errors, AIC and BIC that lmfit reports assume independent residuals. Those of
    an autocovariance are strongly correlated, so do not use them.

    Examples
    --------
    >>> curve = AutocovarianceModel("hopf") + lmfit.models.ConstantModel()
    >>> start = curve.make_params(radius=1, period=4, relaxation=2, sigma=0.4, c=0.1)
    >>> round(float(curve.eval(start, x=0.0)), 2)
    0.62
    """

    curve = "acv"


class SpectrumModel(_CurveModel):
    """A model's one-sided spectral density as an ``lmfit.Model`` of the frequency `x`."""

    curve = "psd"
