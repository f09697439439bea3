"""Queries on any lattice law, in exact, certified and float64 arithmetic."""
