"""Very many claim sizes of one family, held as arrays and read as one density."""
