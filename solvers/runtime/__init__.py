"""Compiling, threads, progress and stores."""
