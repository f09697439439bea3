"""Ruin of a surplus with Poisson arrivals and claims on a lattice."""
