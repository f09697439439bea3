"""Answers as text, tables, plots and reports."""
