"""Random grids: one discrete model, run backward, forward and by simulation."""
