"""Totals of claims in any amounts, to a tolerance, by tilted Fourier series."""
