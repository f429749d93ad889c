"""Many trades under many scenarios: one plan of tasks, run on threads or on a cluster."""
