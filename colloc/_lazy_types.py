"""Types from the libraries that load on first use, for annotations. At run time they are mere names."""

from typing import TYPE_CHECKING

__all__ = ["Artist", "Axes", "Expr", "Figure", "ImmutableMatrix", "Poly", "PolyElement", "SparseArray", "mpc", "mpf"]

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from mpmath import mpc, mpf
    from scipy.sparse import csr_array as SparseArray
    from sympy import Expr, ImmutableMatrix, Poly
    from sympy.polys.rings import PolyElement
else:
    globals().update({name: type(name, (), {}) for name in __all__})
