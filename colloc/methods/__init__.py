"""What each method is: its coefficients and its properties. Nothing here solves. Internal."""
