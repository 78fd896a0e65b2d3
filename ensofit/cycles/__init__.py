"""Any noisy limit cycle, reduced to phase and deviation.

>>> cycle = find_cycle(*van_der_pol())
>>> round(cycle.period, 5), round(cycle.phase_diffusion(1.0), 3)
(6.66329, 1.062)
"""

from ensofit.cycles.cycle import LimitCycle, find_cycle
from ensofit.cycles.paths import CyclePaths
from ensofit.cycles.systems import (
    System,
    brusselator,
    cubic_recharge,
    hopf_normal_form,
    rosenzweig_macarthur,
    rossler,
    van_der_pol,
)

__all__ = [
    "CyclePaths",
    "LimitCycle",
    "System",
    "brusselator",
    "cubic_recharge",
    "find_cycle",
    "hopf_normal_form",
    "rosenzweig_macarthur",
    "rossler",
    "van_der_pol",
]
