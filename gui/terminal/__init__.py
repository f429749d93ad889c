"""The terminal's commands, a file for each: `declare` gives its flags and `run` does it. None imports Qt.

Imports stand inside the functions, so that `--help` loads neither Qt nor numba.
"""
