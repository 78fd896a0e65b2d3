"""Equations as a user would write them."""

import math
from dataclasses import dataclass

import pytest

import ensofit

# For the tests that use these, since each worker would compile them again.
ON_ONE_WORKER = pytest.mark.xdist_group("equations")


@dataclass(frozen=True)
class VanDerPol(ensofit.Equation):
    signed = ("growth",)
    growth: float
    saturation: float
    period: float
    sigma: float

    def drift(self, x, y, time):
        turning = 2 * math.pi / self.period
        return (self.growth - self.saturation * x**2) * x - turning * y, turning * x

    def noise(self, x, y, time):
        return self.sigma, self.sigma


@dataclass(frozen=True)
class Focus(ensofit.Equation):
    """The quasi-cycle, through a property."""

    decay: float
    cycle_time: float
    kick: float

    @property
    def turning(self):
        return 2 * math.pi / self.cycle_time

    def drift(self, x, y, time):
        return -self.decay * x - self.turning * y, self.turning * x - self.decay * y

    def noise(self, x, y, time):
        return self.kick, self.kick

    def as_modes(self):
        return ensofit.QuasiCycle(self.kick**2 / (2 * self.decay), self.cycle_time, 1 / self.decay)


@dataclass(frozen=True)
class OwnHopf(ensofit.Equation):
    """`hopf-exact`, without what ensofit knows about it."""

    signed = ("focal_exponent",)
    focal_exponent: float
    saturation: float
    sigma: float
    period: float

    drift = ensofit.HopfExact.drift
    noise = ensofit.HopfExact.noise
