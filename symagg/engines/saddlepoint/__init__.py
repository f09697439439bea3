"""Esscher's tilts and Chernoff's bounds, from a cumulant generating function."""
