"""Names for what users may pass. `colloc._numbers` has those for what the package computes with."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Protocol, SupportsComplex, SupportsFloat, TypeAlias, TypeGuard

from numpy.typing import ArrayLike

from colloc._numbers import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A Python, numpy, mpmath or sympy number, or text such as "1/3", which keeps its value at any precision.
Number: TypeAlias = SupportsFloat | SupportsComplex | complex | str
Numbers: TypeAlias = Number | ArrayLike | Iterable["Numbers"]
# fun(t, y, *args), an event, boundary conditions, an exact solution: numbers in, numbers out.
Function: TypeAlias = Callable[..., Numbers]


class Sparse(Protocol):
    """A matrix or an array of scipy.sparse."""

    def toarray(self) -> Array: ...


Matrix: TypeAlias = Numbers | Sparse


def is_sparse(matrix: object) -> TypeGuard[csr_array]:
    return hasattr(matrix, "tocsr")
