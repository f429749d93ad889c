"""How the draws cut up their paths: into whole vectors, and chunks whose scratch stays in cache."""

from collections.abc import Callable

import numpy as np

from gridvol.models.arrays import Nodes, Words
from gridvol.solvers.numerics.simd import LANES

CHUNK = 512


def in_vectors(draw: Callable[..., None], tables: tuple[object, ...], *rows: Nodes | Words) -> None:
    """Call `draw(*tables, *rows)`, which takes whole vectors of paths and writes its outcome into the last row."""
    spare = len(rows[0]) % LANES
    if not spare:
        draw(*tables, *rows)
        return
    last = [np.resize(row[-spare:], LANES) for row in rows]
    draw(*tables, *(row[:-spare] for row in rows))
    draw(*tables, *last)
    rows[-1][-spare:] = last[-1][:spare]
