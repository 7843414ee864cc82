"""The families of `solve_ivp` that solve a whole grid at once. windows.py and control.py are the ways in."""
