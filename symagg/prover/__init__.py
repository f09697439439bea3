"""Statements about formulas, and the honest verdict on each."""
