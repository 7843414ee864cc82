"""Initial value problems solved on a whole grid at once."""
