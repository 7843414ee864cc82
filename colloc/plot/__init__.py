"""Figures. Each function draws on ``ax``, or on new axes if there is none, and returns the axes.

No figure tells things apart by colour alone. matplotlib is loaded by the first call, and its settings are left alone.
"""

from colloc.plot._basis import basis_functions
from colloc.plot._solutions import error, mesh, solution
from colloc.plot._sparsity import sparsity
from colloc.plot._spectrum import spectrum
from colloc.plot._stability import order_star, stability_region
from colloc.plot._studies import convergence, work_precision

__all__ = [
    "basis_functions", "convergence", "error", "mesh", "order_star", "solution", "sparsity", "spectrum",
    "stability_region", "work_precision",
]  # fmt: skip
