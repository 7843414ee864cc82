"""Experiments made of many solves. Internal."""
