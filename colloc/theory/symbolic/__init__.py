"""Methods with parameters: their coefficients as rational functions, and where they have a property."""
