"""What the window holds: the open workspace, its results, and what outlives the process."""
