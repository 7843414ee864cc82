"""`solve_ivp`, and its step-by-step families. solve.py is the way in."""
