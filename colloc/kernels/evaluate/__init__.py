"""Evaluating things: a user's function, its tape and its Taylor series, and piecewise polynomials."""
