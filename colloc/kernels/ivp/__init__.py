"""Initial value problems, step by step: each family's step, and the loops with and without error control."""
