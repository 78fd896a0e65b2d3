"""What this layer needs to know of an equation."""

from typing import ClassVar, Literal, Protocol

TimeDependence = Literal["none", "yearly", "any"]
# The start and the length of the time over which an equation is meant.
Epoch = tuple[float, float] | None


class Dynamics(Protocol):
    time_dependence: ClassVar[TimeDependence]
    signed: ClassVar[tuple[str, ...]]
    epoch: ClassVar[Epoch]

    def __hash__(self) -> int: ...

    def drift(self, x: float, y: float, time: float) -> tuple[float, float]: ...

    def noise(self, x: float, y: float, time: float) -> tuple[float, float]: ...

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]: ...
