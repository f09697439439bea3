"""SymPy only: generating functions, their parser and their identities."""
