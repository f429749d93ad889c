"""One step of a lattice: backward, forward, and drawn for paths."""
