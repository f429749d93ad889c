"""Reading quote files, and reading and writing workspaces and reports."""
