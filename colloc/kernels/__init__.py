"""The numerical loops. Internal.

Each ``name.py`` is a reference that runs in floats and in mpmath numbers. ``name_fast.pyx`` is its
compiled twin, with the same functions and signatures. `colloc.kernels.backend` chooses between them.
"""
