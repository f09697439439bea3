"""SymPy only: transforms, recurrences, series and claims."""
