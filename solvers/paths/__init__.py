"""Continuous paths, and the estimator and controls that both kinds of path share."""
