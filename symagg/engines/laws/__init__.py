"""The lattice law of each kind of total: compound, individual, sums and payments."""
