"""Methods that search a lattice for its minimal set."""
