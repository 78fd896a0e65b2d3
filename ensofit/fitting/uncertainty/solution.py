"""What a fit has found, before its adequacy is judged."""

from dataclasses import dataclass

from ensofit.fitting.search.optimum import Optimum
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.uncertainty.pilot import Pilot
from ensofit.models.process import Process


@dataclass(frozen=True)
class Solution:
    """`process` is the estimate, which is the optimum unless that was corrected for a bias.

    `spans` are the 95% intervals if `interval_method` is set, and otherwise whatever is known of
    them. `draws` are processes scattered as the estimate is, from which curves get their bands.
    """

    problem: Problem
    optimum: Optimum
    process: Process
    estimates: dict[str, float]
    unknown: list[str]
    spans: dict[str, tuple[float, float]]
    interval_method: str | None = None
    draws: tuple[Process, ...] = ()
    pilot: Pilot | None = None
