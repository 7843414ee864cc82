"""Products of large matrices of gmpy2's numbers, in a few long integers instead of many short operations."""

from collections.abc import Iterable
from itertools import chain
from operator import mul

import numpy as np

from colloc._numbers import Array, Real, is_finite, zeros
from colloc._precise import arithmetic, bits_for

FEWEST_ROWS = 10  # that repay the conversions
SPARE_BITS = 32


class PackedMatrix:
    """Each column is one integer, with the entries side by side in fixed point (Kronecker's substitution).

    A combination of these integers holds the same combination of the columns. Its error is far below ε times the
    largest entry of the matrix and of the vector. Vectors are taken to ``vector_bits`` bits, by default to all.
    """

    def __init__(self, matrix: Array, vector_bits: int | None = None) -> None:
        import gmpy2

        bits = bits_for(arithmetic().digits) + SPARE_BITS
        self._matrix, self._vector_bits = matrix, vector_bits or bits
        self._used = np.flatnonzero(matrix.any(axis=0))
        self._width = bits + self._vector_bits + matrix.shape[1].bit_length() + 1
        self._half = gmpy2.mpz(2) ** (self._width - 1)  # Added to every entry, it keeps them positive and apart.
        self._halves = gmpy2.pack([self._half] * len(matrix), self._width)
        entries, self._unit = _in_integers(matrix[:, self._used].T, bits)
        self._columns = [gmpy2.pack(column, self._width) - self._halves for column in (entries + self._half).tolist()]

    def __len__(self) -> int:
        return len(self._matrix)

    def __matmul__(self, vectors: Array) -> Array:
        if not is_finite(used := vectors[self._used]).all():
            return self._matrix @ vectors
        columns = [self.times_integers(*_in_integers(vector, self._vector_bits)) for vector in used.T]
        return np.fromiter(chain(*zip(*columns)), object).reshape(len(self), -1)

    def times_integers(self, integers: Iterable[int], unit: Real) -> list[Real]:
        """The product with a vector that is given in multiples of a unit."""
        import gmpy2

        total, half, unit = sum(map(mul, self._columns, integers), self._halves), self._half, unit * self._unit
        return [(entry - half) * unit for entry in gmpy2.unpack(total, self._width)]


def _in_integers(values: Array, bits: int) -> tuple[Array, Real]:
    """As multiples of a power of two."""
    import gmpy2

    scale = (zeros((), values) + 2) ** (bits - gmpy2.get_exp(max(values.max(), -values.min())))
    return np.fromiter(map(gmpy2.mpz, (values * scale).flat), object).reshape(values.shape), 1 / scale


def packed(matrix: Array) -> Array:
    """A stand-in that is good for ``len`` and for the left side of ``@``, if that is faster."""
    return PackedMatrix(matrix) if len(matrix) >= FEWEST_ROWS and matrix.any() else matrix  # type: ignore[return-value]
