"""Times, curves and quotes."""
