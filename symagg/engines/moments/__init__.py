"""Approximations from the first cumulants."""
