"""`solve_bvp` and `continuation`. solve.py is the way in."""
