"""The types of the public functions' arguments. `minimize` describes what each may hold."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from .algorithms.base import Algorithm
from .problem.variables import Choice, Integer, Real
from .serialization import Record


class Limited(Protocol):
    """SciPy's `Bounds`, or one of its constraints."""

    @property
    def lb(self) -> ArrayLike: ...

    @property
    def ub(self) -> ArrayLike: ...


class DaskClient(Protocol):
    """A `dask.distributed.Client`."""

    @property
    def scheduler_info(self) -> Callable[..., object]: ...


PathLike: TypeAlias = str | os.PathLike[str]
Function: TypeAlias = Callable[..., object]
"""It is called with a point and `args`."""
Range: TypeAlias = Sequence[float] | Real | Integer | Choice
Bounds: TypeAlias = Sequence[Range] | Mapping[str, object] | ArrayLike | Limited
"""In a mapping, whatever is no range is a fixed value."""
Points: TypeAlias = ArrayLike | Mapping[str, object] | Sequence[Mapping[str, object]]
Constraint: TypeAlias = Function | Limited | Mapping[str, Any]
Constraints: TypeAlias = Constraint | Sequence[Constraint]
KnownResults: TypeAlias = Iterable[object] | PathLike
AlgorithmLike: TypeAlias = str | Record | type[Algorithm] | Mapping[str, object]
TopologyLike: TypeAlias = PathLike | Sequence[Sequence[int]] | Mapping[str, object]
