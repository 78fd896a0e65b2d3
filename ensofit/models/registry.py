"""The models that can be asked for by name."""

from ensofit.errors import InputError, require_choice
from ensofit.models.base import Model
from ensofit.models.delayed import Delayed
from ensofit.models.hopf import Hopf
from ensofit.models.hopf_exact import HopfExact, HopfShear
from ensofit.models.quasi_cycle import QuasiCycle
from ensofit.models.recharge import Recharge
from ensofit.models.red_noise import RedNoise
from ensofit.models.seasonal_recharge import SeasonalRecharge

# Each comes after the models that are nested in it.
MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        RedNoise,
        QuasiCycle,
        Recharge,
        Delayed,
        Hopf,
        HopfExact,
        HopfShear,
        SeasonalRecharge,
    )
}
ARMA = "arma"
# The equation whose growth rate `regime` asks, unless it is given another.
GROWTH_EQUATION = SeasonalRecharge


def model_class(model: str | type[Model]) -> type[Model]:
    if isinstance(model, type) and issubclass(model, Model):
        if not model.parameter_names():
            raise InputError(
                f"{model.__name__} has no parameters. Decorate it with @dataclass(frozen=True)."
            )
        return model
    if model == ARMA:
        raise InputError("arma is a baseline, and is fitted only by compare. Use that.")
    require_choice("model", model, MODELS)
    return MODELS[model]
