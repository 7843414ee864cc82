"""Linear systems: full, banded and almost block diagonal."""
