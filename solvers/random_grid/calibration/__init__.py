"""The surface and the leverage, fitted on a lattice."""
