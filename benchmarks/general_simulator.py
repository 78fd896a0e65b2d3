"""The simulator of `ensofit.cycles` on van der Pol, against sdeint. Needs the extra `benchmark`."""

import numpy as np
import sdeint
from measuring import best_times, peak_megabytes, show

from ensofit.cycles import find_cycle, van_der_pol

DT, SIGMA, OUR_STEPS, THEIR_STEPS = 1e-3, 0.1, 10**7, 10**4
NOISE = SIGMA * np.eye(2)


def as_array(y):
    return np.array([y[1], (1 - y[0] ** 2) * y[1] - y[0]])


def theirs():
    sdeint.itoSRI2(
        lambda y, t: as_array(y), lambda y, t: NOISE, [2.0, 0.0], DT * np.arange(THEIR_STEPS + 1)
    )


for name, f in (("a tuple", van_der_pol().f), ("an array", as_array)):
    cycle = find_cycle(f, [2, 0])
    slow, fast = best_times(
        theirs, lambda cycle=cycle: cycle.simulate(SIGMA, OUR_STEPS * DT, 1, dt=DT), repeats=5
    )
    per_step = 1e9 * slow / THEIR_STEPS, 1e9 * fast / OUR_STEPS
    show(f"sdeint over ours, f returns {name}", *per_step, unit="ns a step")

setup = (
    "from ensofit.cycles import *; c = find_cycle(*van_der_pol()); c.simulate(0.1, "
    "1000, 1, dt=1e-2)"
)
before, after = peak_megabytes("c.simulate(0.1, 1000, 1, dt=1e-5)", setup)
show("peak memory with a thousand times the steps", after, before, at_most=1.02, unit="MB")
