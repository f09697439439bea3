"""What generated loops call: one module for each kind of number."""
