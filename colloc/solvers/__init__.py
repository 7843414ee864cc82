"""Check the input once, choose a kernel, build the result. Internal."""
