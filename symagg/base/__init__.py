"""Checks of input, and plumbing."""
