"""Draws of the variance's move. Its axis is short, so each row's distribution is written out, with a guide into it."""

import numpy as np

from gridvol.models.arrays import Floats, Nodes
from gridvol.solvers.core.jit import kernel
from gridvol.solvers.core.tridiagonal import ABOVE, BELOW, FURTHER_DOWN, FURTHER_UP

_GUIDES = 256


@kernel
def draw_variances(table: Floats, nodes: Nodes, uniforms: Floats, out: Nodes) -> None:
    """The quantile `uniforms` of each of `nodes`' rows. `out` may be `nodes`."""
    n = table.shape[1]
    cumulative, guides = np.empty((n, n)), np.empty((n, _GUIDES), dtype=np.uint16)
    for k in range(n):
        row, tail = cumulative[k], table[BELOW, k, 0]
        for end in range(k - 1, -1, -1):
            row[end] = tail
            tail = tail * table[FURTHER_DOWN, end, 0] if tail > 1e-30 else 0.0
        tail = table[ABOVE, k, 0]
        for end in range(k, n):
            row[end] = 1 - tail
            tail = tail * table[FURTHER_UP, min(end + 1, n - 1), 0] if tail > 1e-30 else 0.0
        end = 0
        for guide in range(_GUIDES):
            while row[end] <= guide / _GUIDES:
                end += 1
            guides[k, guide] = end
    for path in range(len(nodes)):
        start, uniform = np.uint16(nodes[path]), uniforms[path]
        found = guides[start, np.uint32(uniform * _GUIDES)]
        while cumulative[start, found] <= uniform:
            found = np.uint16(found + 1)
        out[path] = found
