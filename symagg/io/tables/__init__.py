"""Tables as people save them: grid (cells), layout (header), notation and columns (numbers)."""
