"""The type of whatever `load` reads."""

import os
from collections.abc import Mapping, Sequence
from typing import IO, Any, Protocol, TypeAlias

from ensofit.series import TimeSeries


class ArrayOrTable(Protocol):
    """An object of NumPy, pandas or xarray. Naming their classes would import them all."""

    def __array__(self) -> Any: ...


Readable: TypeAlias = (
    str
    | os.PathLike[str]
    | IO[Any]
    | TimeSeries
    | ArrayOrTable
    | Sequence[float | None]
    | Mapping[Any, Any]
    | None
)
