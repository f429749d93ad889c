"""Contracts on a random grid: as claims on a lattice, to a tolerance, and their Greeks."""
