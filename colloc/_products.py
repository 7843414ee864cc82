"""Products of large matrices of gmpy2's numbers, in a few long integers instead of many short operations."""

import numpy as np

from colloc._numbers import Array, is_finite
from colloc._precise import arithmetic, bits_for

FEWEST_ROWS = 10  # that repay the conversions
SPARE_BITS = 32


class PackedMatrix:
    """Each column is one integer, with the entries side by side in fixed point (Kronecker's substitution).

    A combination of these integers holds the same combination of the columns. Its error is far below ε times the
    largest entry of the matrix and of the vector.
    """

    def __init__(self, matrix: Array) -> None:
        import gmpy2

        self._matrix, self._bits = matrix, bits_for(arithmetic().digits) + SPARE_BITS
        self._used = np.flatnonzero((matrix != 0).any(axis=0))
        self._width = 2 * self._bits + matrix.shape[1].bit_length() + 1
        self._half = gmpy2.mpz(2) ** (self._width - 1)  # Added to every entry, it keeps them positive and apart.
        self._halves = gmpy2.pack([self._half] * len(matrix), self._width)
        entries, self._unit = self._in_integers(matrix[:, self._used].T)
        columns = (gmpy2.pack(column, self._width) - self._halves for column in (entries + self._half).tolist())
        self._columns = np.fromiter(columns, object)

    def __len__(self) -> int:
        return len(self._matrix)

    def __matmul__(self, vectors: Array) -> Array:
        import gmpy2

        if not is_finite(used := vectors[self._used]).all():
            return self._matrix @ vectors
        product = np.empty((len(self), vectors.shape[1]), object)
        for k, vector in enumerate(used.T):
            entries, unit = self._in_integers(vector)
            product[:, k] = gmpy2.unpack(self._columns @ entries + self._halves, self._width)
            product[:, k] = (product[:, k] - self._half) * (unit * self._unit)
        return product

    def _in_integers(self, values: Array) -> tuple[Array, float]:
        """As multiples of a power of two."""
        import gmpy2

        shift = self._bits - gmpy2.get_exp(max(values.max(), -values.min()))
        scale = gmpy2.mul_2exp(arithmetic().zero + 1, shift) if shift >= 0 else (arithmetic().zero + 2) ** shift
        return np.fromiter(map(gmpy2.mpz, (values * scale).flat), object).reshape(values.shape), 1 / scale


def packed(matrix: Array) -> Array:
    """A stand-in that is good for ``len`` and for the left side of ``@``, if that is faster."""
    return PackedMatrix(matrix) if len(matrix) >= FEWEST_ROWS and matrix.any() else matrix  # type: ignore[return-value]
