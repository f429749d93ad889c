"""The pages of the window, and the solver monitor."""
