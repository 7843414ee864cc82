"""Boundary value problems: the collocation equations on a mesh, their error, and the next mesh."""
