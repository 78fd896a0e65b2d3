"""`select`: the one rule for choosing among models."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ensofit.fitting.estimating import Estimate, estimate
from ensofit.fitting.settings import Settings
from ensofit.models.base import Model
from ensofit.preprocess.prepared import Prepared
from ensofit.threads import Progress

# By the usual rule, models whose AIC is within this of the best have about equal support.
AIC_TIE = 2.0


@dataclass(frozen=True)
class Selection:
    """`ranked` has the chosen model first, and `failures` what each of the others raised."""

    ranked: tuple[Estimate, ...]
    failures: dict[str, Exception]


def select(
    record: Prepared,
    kinds: Sequence[type[Model]],
    settings: Settings,
    progress: Progress | None = None,
) -> Selection:
    """Each model also starts from those before it that it nests, so it cannot fit worse.

    With the method "mle", each has its own likelihood, which for an equation is the filter's.
    """
    found: list[Estimate] = []
    failures = {}
    for done, kind in enumerate(kinds, 1):
        own = replace(settings, method=kind.likelihood) if settings.method == "mle" else settings
        try:
            points = ((kind.embed(each.process.model), each.process) for each in found)
            starts = [point | nested.measuring() for point, nested in points if point]
            found.append(estimate(record, kind, own, starts))
        except Exception as error:  # A user's model can raise anything.
            failures[kind.name] = error
        if progress:
            progress(done / len(kinds))
    return Selection(ranked(found), failures)


def ranked(estimates: Iterable[Estimate]) -> tuple[Estimate, ...]:
    """By AIC, except that the first must lead any model that it nests by `AIC_TIE`.

    By AIC alone, one record in seven would be given to a model with a needless parameter.
    """
    order = sorted(estimates, key=lambda each: round(each.aic, 3))
    for each in order[1:]:
        if each.aic - order[0].aic < AIC_TIE and order[0].kind.embed(each.process.model):
            return each, *(other for other in order if other is not each)
    return tuple(order)
