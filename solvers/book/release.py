"""Tells one installation of Gridvol from another."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path


@cache
def release() -> str:
    """The version, and a digest of all the code that a price depends on."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    paths = (path for folder in ("models", "solvers") for path in (root / folder).rglob("*.py"))
    for path in sorted(paths, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('gridvol')} ({digest.hexdigest()[:8]})"
