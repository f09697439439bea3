"""Inversion of the characteristic function along a line in the complex plane."""
