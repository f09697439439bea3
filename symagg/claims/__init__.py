"""One claim's size in numbers: atoms, densities, payments, lattices and transforms."""
