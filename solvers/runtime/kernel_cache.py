"""Where compiled kernels are kept. Finding out does not load numba."""

import hashlib
import os
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path

import platformdirs


@cache
def cache_folder() -> str | None:
    """A writable folder named by the kernels' sources, or None.

    numba notices an edit only in a kernel's own file, so an edited callee elsewhere would leave stale code behind.
    """
    digest = hashlib.sha256(version("numba").encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source or b"numba" in source:
            digest.update(source)
    root = os.environ.get("GRIDVOL_CACHE") or platformdirs.user_cache_dir("gridvol", appauthor=False)
    folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)
