"""Newton's method in its three forms: true, simplified and damped."""
