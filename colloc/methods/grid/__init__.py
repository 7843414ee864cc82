"""Boundary value methods and global Galerkin methods."""
