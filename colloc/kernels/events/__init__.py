"""Finding where a function of the solution changes sign."""
