"""Runge-Kutta, collocation and Hermite methods."""
