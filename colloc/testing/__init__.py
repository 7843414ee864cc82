"""Tools for marking a student's code, and for testing your own. Only the strategies need Hypothesis."""

from colloc.testing._order import assert_order
from colloc.testing._strategies import (
    AbscissaeWithOrder,
    abscissae,
    quasi_orthogonal_abscissae,
    scattered_abscissae,
    symmetric_abscissae,
)

__all__ = [
    "AbscissaeWithOrder", "abscissae", "assert_order", "quasi_orthogonal_abscissae", "scattered_abscissae",
    "symmetric_abscissae",
]  # fmt: skip
