"""The models that can be asked for by name."""

from ensofit.errors import require_choice
from ensofit.models.base import Model
from ensofit.models.hopf import Hopf
from ensofit.models.hopf_exact import HopfExact, HopfShear

MODELS: dict[str, type[Model]] = {model.name: model for model in (Hopf, HopfExact, HopfShear)}


def model_class(model: str | type[Model]) -> type[Model]:
    if isinstance(model, type) and issubclass(model, Model):
        return model
    require_choice("model", model, MODELS)
    return MODELS[model]
