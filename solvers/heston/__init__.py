"""Options under Heston: the choice of solver, pricing to a tolerance, and Greeks."""
