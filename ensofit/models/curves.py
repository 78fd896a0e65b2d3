"""A model's autocovariance and spectrum as lmfit models, to compose and fit by hand."""

import inspect
from typing import Any

import lmfit
from numpy.typing import ArrayLike

from ensofit.arrays import Floats
from ensofit.models.base import Model
from ensofit.models.registry import model_class

_SMALLEST = 1e-100


class _Curve:
    """The function that lmfit calls. Unlike a closure, it can be sent to another process."""

    def __init__(self, kind: type[Model], curve: str) -> None:
        self.kind, self.curve = kind, curve
        self.__name__ = f"{kind.name}_{curve}".replace("-", "_")
        # lmfit learns the names of the parameters from the signature.
        names = ("x", *kind.parameter_names())
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
        )

    def __call__(self, x: ArrayLike, **parameters: float) -> Floats:
        # A bound at zero would not do: lmfit adds 1 to a bounded value, which loses a small one.
        given = {name: float(parameters[name]) for name in self.kind.parameter_names()}
        values = {
            n: v if n in self.kind.signed else max(abs(v), _SMALLEST) for n, v in given.items()
        }
        return getattr(self.kind(**values), self.curve)(x)


class _CurveModel(lmfit.Model):
    curve: str

    def __init__(self, model: str | type[Model] = "hopf", **kwargs: Any) -> None:
        super().__init__(_Curve(model_class(model), self.curve), independent_vars=["x"], **kwargs)

    def post_fit(self, fitresult: Any) -> None:
        kind = self.func.kind
        for name in set(kind.parameter_names()) - set(kind.signed):
            parameter = fitresult.params[self.prefix + name]
            if parameter.vary:
                parameter.value = abs(parameter.value)


class AutocovarianceModel(_CurveModel):
    """A model's autocovariance as an ``lmfit.Model`` of the lag `x`.

    The standard errors, AIC and BIC that lmfit reports assume independent residuals. Those of
    an autocovariance are strongly correlated, so do not use them.

    Parameters
    ----------
    model : str or type, default "hopf"
        A model's name, or a subclass of `Model`. A positive parameter has no bound, and enters by
        its size.
    **kwargs
        Arguments of ``lmfit.Model``, such as `prefix`.

    Examples
    --------
    >>> import lmfit
    >>> import ensofit
    >>> curve = ensofit.AutocovarianceModel("hopf") + lmfit.models.ConstantModel()
    >>> start = curve.make_params(radius=1, period=4, relaxation=2, sigma=0.4, c=0.1)
    >>> round(float(curve.eval(start, x=0.0)), 2)
    0.62
    """

    curve = "acv"


class SpectrumModel(_CurveModel):
    """A model's one-sided spectral density as an ``lmfit.Model`` of the frequency `x`.

    Parameters
    ----------
    model : str or type, default "hopf"
        As in `AutocovarianceModel`.
    **kwargs
        Arguments of ``lmfit.Model``, such as `prefix`.

    Examples
    --------
    >>> import ensofit
    >>> float(ensofit.SpectrumModel("red-noise").eval(x=0.0, variance=1, coherence_time=2))
    8.0
    """

    curve = "psd"
