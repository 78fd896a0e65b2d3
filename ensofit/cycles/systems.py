"""Ready systems. Each gives the arguments of `find_cycle`, as in ``find_cycle(*rossler())``.

Their functions return tuples, which numba compiles to code that allocates nothing.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ensofit.arrays import Floats

Rates = tuple[float, ...]


class System(NamedTuple):
    """The arguments of `find_cycle` for a ready system, as in ``find_cycle(*rossler())``.

    Attributes
    ----------
    f : callable
        The rates, given the state.
    guess : sequence of float
        A state from which the trajectory settles onto the cycle.

    Examples
    --------
    >>> from ensofit.cycles import van_der_pol
    >>> van_der_pol().guess
    (2.0, 0.0)
    """

    f: Callable[[Floats], Rates]
    guess: Sequence[float]


def hopf_normal_form(
    radius: float = 1.0,
    period: float = 1.0,
    relaxation: float = 2 * math.pi,
    focus_period: float | None = None,
) -> System:
    """The paper's normal form of the Hopf bifurcation.

    Parameters
    ----------
    radius, period, relaxation : float, optional
        As in `ensofit.Hopf`.
    focus_period : float, optional
        The period of small oscillations. By default, that of the cycle.

    Returns
    -------
    System
        The arguments of `find_cycle`.

    Examples
    --------
    >>> from ensofit.cycles import find_cycle, hopf_normal_form
    >>> round(find_cycle(*hopf_normal_form()).period, 2)
    1.0
    """
    focus = 2 * math.pi / (focus_period or period)
    shear = 2 * math.pi / period - focus

    def f(y: Floats) -> Rates:
        power = (y[0] ** 2 + y[1] ** 2) / radius**2
        radial, angular = relaxation / 2 * (1 - power), focus + shear * power
        return radial * y[0] - angular * y[1], radial * y[1] + angular * y[0]

    return System(f, (radius, 0.0))


def van_der_pol(mu: float = 1.0) -> System:
    """The van der Pol oscillator: x′ = y, y′ = μ(1 − x²)y − x.

    Parameters
    ----------
    mu : float, default 1
        A large μ gives a stiff relaxation oscillation.

    Returns
    -------
    System
        The arguments of `find_cycle`.

    Examples
    --------
    >>> from ensofit.cycles import find_cycle, van_der_pol
    >>> round(find_cycle(*van_der_pol()).period, 2)
    6.66
    """

    def f(y: Floats) -> Rates:
        return y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]

    return System(f, (2.0, 0.0))


def brusselator(a: float = 1.0, b: float = 3.0) -> System:
    """The Brusselator: x′ = a − (b + 1)x + x²y, y′ = bx − x²y.

    Parameters
    ----------
    a, b : float, optional
        It cycles for b > 1 + a².

    Returns
    -------
    System
        The arguments of `find_cycle`.

    Examples
    --------
    >>> from ensofit.cycles import brusselator, find_cycle
    >>> round(find_cycle(*brusselator()).period, 2)
    7.16
    """

    def f(y: Floats) -> Rates:
        converted = y[0] ** 2 * y[1] - b * y[0]
        return a - y[0] + converted, -converted

    return System(f, (1.5 * a, b / a))


def rosenzweig_macarthur(
    capacity: float = 4.0, attack: float = 1.0, mortality: float = 0.5
) -> System:
    """Prey x′ = x(1 − x/K) − axy/(1 + x), and predator y′ = axy/(1 + x) − my.

    Parameters
    ----------
    capacity, attack, mortality : float, optional
        K, a and m. It cycles for K > (a + m)/(a − m).

    Returns
    -------
    System
        The arguments of `find_cycle`.

    Examples
    --------
    >>> from ensofit.cycles import find_cycle, rosenzweig_macarthur
    >>> round(find_cycle(*rosenzweig_macarthur()).period, 2)
    18.44
    """

    def f(y: Floats) -> Rates:
        eaten = attack * y[0] * y[1] / (1 + y[0])
        return y[0] * (1 - y[0] / capacity) - eaten, eaten - mortality * y[1]

    return System(f, (capacity / 2, 1.0))


def rossler(a: float = 0.2, b: float = 0.2, c: float = 2.5) -> System:
    """The Rössler system: x′ = −y − z, y′ = x + ay, z′ = b + z(x − c).

    Parameters
    ----------
    a, b, c : float, optional
        The defaults give a simple cycle. It is chaotic at c = 5.7.

    Returns
    -------
    System
        The arguments of `find_cycle`.

    Examples
    --------
    >>> from ensofit.cycles import find_cycle, rossler
    >>> round(find_cycle(*rossler()).period, 2)
    5.75
    """

    def f(y: Floats) -> Rates:
        return -y[1] - y[2], y[0] + a * y[1], b + y[2] * (y[0] - c)

    return System(f, (1.0, 1.0, 0.1))


def cubic_recharge(
    growth: float = 1.5, damping: float = 0.5, coupling: float = 1.7, cubic: float = 0.9
) -> System:
    """El Niño's temperature T′ = RT + ωh − cT³ and heat content h′ = −ωT − εh, in years.

    Parameters
    ----------
    growth, damping, coupling, cubic : float, optional
        R, ε, ω and c. It sustains itself for ε < R < ω²/ε. The defaults are illustrative: they give
        about El Niño's period and variance, and are not fitted to it.

    Returns
    -------
    System
        The arguments of `find_cycle`.

    Examples
    --------
    >>> from ensofit.cycles import cubic_recharge, find_cycle
    >>> round(find_cycle(*cubic_recharge()).period, 2)
    3.97
    """

    def f(y: Floats) -> Rates:
        warming = growth * y[0] + coupling * y[1] - cubic * y[0] ** 3
        return warming, -coupling * y[0] - damping * y[1]

    return System(f, (1.0, 0.0))
