"""The mathematics of coefficients: polynomials, nodes, order conditions and stability. Internal."""
