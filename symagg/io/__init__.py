"""Model files, tables, JSON, plots and reports."""
