"""Ready systems. Each gives the arguments of `find_cycle`, as in ``find_cycle(*rossler())``.

Their functions return tuples, which numba compiles to code that allocates nothing.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ensofit.arrays import Floats

Rates = tuple[float, ...]


class System(NamedTuple):
    f: Callable[[Floats], Rates]
    guess: Sequence[float]


def hopf_normal_form(
    radius: float = 1.0,
    period: float = 1.0,
    relaxation: float = 2 * math.pi,
    focus_period: float | None = None,
) -> System:
    """The paper's normal form, with the parameters of `ensofit.Hopf`."""
    focus = 2 * math.pi / (focus_period or period)
    shear = 2 * math.pi / period - focus

    def f(y: Floats) -> Rates:
        power = (y[0] ** 2 + y[1] ** 2) / radius**2
        radial, angular = relaxation / 2 * (1 - power), focus + shear * power
        return radial * y[0] - angular * y[1], radial * y[1] + angular * y[0]

    return System(f, (radius, 0.0))


def van_der_pol(mu: float = 1.0) -> System:
    """x′ = y, y′ = μ(1 − x²)y − x. A large μ gives a stiff relaxation oscillation."""

    def f(y: Floats) -> Rates:
        return y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]

    return System(f, (2.0, 0.0))


def brusselator(a: float = 1.0, b: float = 3.0) -> System:
    """x′ = a − (b + 1)x + x²y, y′ = bx − x²y. It cycles for b > 1 + a²."""

    def f(y: Floats) -> Rates:
        converted = y[0] ** 2 * y[1] - b * y[0]
        return a - y[0] + converted, -converted

    return System(f, (1.5 * a, b / a))


def rosenzweig_macarthur(
    capacity: float = 4.0, attack: float = 1.0, mortality: float = 0.5
) -> System:
    """Prey x′ = x(1 − x/K) − axy/(1 + x), and predator y′ = axy/(1 + x) − my.

    It cycles for K > (a + m)/(a − m).
    """

    def f(y: Floats) -> Rates:
        eaten = attack * y[0] * y[1] / (1 + y[0])
        return y[0] * (1 - y[0] / capacity) - eaten, eaten - mortality * y[1]

    return System(f, (capacity / 2, 1.0))


def rossler(a: float = 0.2, b: float = 0.2, c: float = 2.5) -> System:
    """x′ = −y − z, y′ = x + ay, z′ = b + z(x − c). It is chaotic at c = 5.7."""

    def f(y: Floats) -> Rates:
        return -y[1] - y[2], y[0] + a * y[1], b + y[2] * (y[0] - c)

    return System(f, (1.0, 1.0, 0.1))


def cubic_recharge(
    growth: float = 1.5, damping: float = 0.5, coupling: float = 1.7, cubic: float = 0.9
) -> System:
    """El Niño's temperature T′ = RT + ωh − cT³ and heat content h′ = −ωT − εh, in years.

    The arguments are R, ε, ω and c. It sustains itself for ε < R < ω²/ε. The defaults are
    illustrative: they give about El Niño's period and variance, and are not fitted to it.
    """

    def f(y: Floats) -> Rates:
        return growth * y[0] + coupling * y[1] - cubic * y[0] ** 3, -coupling * y[0] - damping * y[
            1
        ]

    return System(f, (1.0, 0.0))
