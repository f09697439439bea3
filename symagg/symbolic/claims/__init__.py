"""Claims about formulas, and the honest verdict on each."""
