"""Draws of the variance's move. Its axis is short, so each row's distribution is written out, with a guide into it."""

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.solvers.numerics.tridiagonal import ABOVE, BELOW, FURTHER_DOWN, FURTHER_UP
from gridvol.solvers.runtime.jit import kernel

_GUIDE_BITS = 8
_GUIDES = 2**_GUIDE_BITS


@kernel
def draw_variances(table: Floats, nodes: Nodes, uniforms: Words, out: Nodes) -> None:
    """The quantile `uniforms` of each of `nodes`' rows. `out` may be `nodes`."""
    n = table.shape[1]
    cumulative, guides = np.empty((n, n), np.int64), np.zeros((n, _GUIDES + 1), np.uint16)
    for k in range(n):
        row, guide, tail = cumulative[k], guides[k], table[BELOW, k, 0]
        for end in range(k - 1, -1, -1):
            row[end] = tail * 2.0**32 + 0.5
            tail = tail * table[FURTHER_DOWN, end, 0] if tail > 1e-30 else 0.0
        tail = table[ABOVE, k, 0]
        for end in range(k, n):
            row[end] = (1 - tail) * 2.0**32 + 0.5
            tail = tail * table[FURTHER_UP, min(end + 1, n - 1), 0] if tail > 1e-30 else 0.0
        for end in range(n):
            guide[np.uint64((row[end] + 2 ** (32 - _GUIDE_BITS) - 1) >> (32 - _GUIDE_BITS))] = end + 1
        passed = np.uint16(0)
        for cell in range(_GUIDES):
            guide[cell] = passed = max(passed, guide[cell])
    for path in range(len(nodes)):
        start, uniform = np.uint16(nodes[path]), np.int64(uniforms[path])
        found = np.uint64(guides[start, np.uint64(uniform >> (32 - _GUIDE_BITS))])
        # The first step takes no branch, and a second is rare.
        found += np.uint64(cumulative[start, found] <= uniform)
        while cumulative[start, found] <= uniform:
            found += np.uint64(1)
        out[path] = found
