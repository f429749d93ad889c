"""QThread workers and the job queue."""
