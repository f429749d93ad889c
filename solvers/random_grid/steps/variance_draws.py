"""Draws of the variance's move. Its axis is short, so each row's distribution is written out, with a guide into it.

The guide cuts the uniforms into equal cells. Adding a uniform to its cell's word leaves the move in the top byte: the
sum carries just where the distribution steps. A cell with several steps, far in a tail, is marked and searched instead.
"""

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.solvers.numerics.simd import LANES
from gridvol.solvers.numerics.tridiagonal import ABOVE, BELOW, FURTHER_DOWN, FURTHER_UP
from gridvol.solvers.numerics.words import (
    count_set,
    counting,
    load_words,
    look_up,
    set_first,
    shifted_down,
    signs,
    store_words,
)
from gridvol.solvers.random_grid.steps.chunks import CHUNK, in_vectors
from gridvol.solvers.runtime.jit import kernel

_CELL_BITS = 24
_CELL, _CELLS = 2**_CELL_BITS, 2 ** (32 - _CELL_BITS)
_MARK = -_CELLS // 2


class VarianceDraws:
    def __init__(self, nodes: int) -> None:
        self._tables = np.zeros((nodes, nodes)), np.zeros(nodes * _CELLS + LANES, np.uint32)

    def lay_out(self, table: Floats) -> None:
        """From the first line of a transition table."""
        _lay_out(table, *self._tables)

    def draw(self, nodes: Nodes, uniforms: Words, out: Nodes) -> None:
        """The quantile `uniforms` of each of `nodes`' rows. `out` may be `nodes`."""
        in_vectors(_draw, self._tables, nodes, uniforms, out)


@kernel
def _lay_out(table: Floats, cumulative: Floats, guides: Words) -> None:
    """`cumulative` is by start and end, and counts the uniforms that go no higher."""
    n = len(cumulative)
    for k in range(n):
        tail = table[BELOW, k, 0]
        for end in range(k - 1, -1, -1):
            cumulative[k, end] = np.floor(tail * 2.0**32 + 0.5)
            tail = tail * table[FURTHER_DOWN, end, 0] if tail > 1e-30 else 0.0
        tail = table[ABOVE, k, 0]
        for end in range(k, n):
            cumulative[k, end] = np.floor((1 - tail) * 2.0**32 + 0.5)
            tail = tail * table[FURTHER_UP, min(end + 1, n - 1), 0] if tail > 1e-30 else 0.0
        filled = 0
        for end in range(n):
            reach = np.int64(cumulative[k, end])
            last, within, is_near = reach >> _CELL_BITS, reach & (_CELL - 1), _MARK < end - k < -_MARK - 1
            for cell in range(filled, last + (within > 0), LANES):
                store_words(guides, k * _CELLS + cell, ((end - k if is_near else _MARK) - counting(cell)) << _CELL_BITS)
            if within:
                word = (end - k + 1) * _CELL - within if is_near and last >= filled else _MARK * _CELL
                guides[np.uint64(k * _CELLS + last)] = word - last * _CELL
            filled = last + (within > 0)


@kernel
def _draw(cumulative: Floats, guides: Words, nodes: Nodes, uniforms: Words, out: Nodes) -> None:
    marked, cells = np.empty(CHUNK + LANES, np.uint32), np.empty(CHUNK, np.uint32)
    for first in range(0, len(nodes), CHUNK):
        last, count = min(first + CHUNK, len(nodes)), 0
        for path in range(first, last, LANES):
            cell = shifted_down(load_words(uniforms, path), _CELL_BITS)
            store_words(cells, path - first, load_words(nodes, path) * _CELLS + cell)
        for path in range(first, last, LANES):
            move = (look_up(guides, cells, path - first) + load_words(uniforms, path)) >> _CELL_BITS
            store_words(out, path, load_words(nodes, path) + move)
            mask = signs(move - (_MARK + 1))
            store_words(marked, count, set_first(counting(path), mask))
            count += count_set(mask)
        # A marked path's node is off by the mark. Bisect its row, without a branch.
        for index in range(count):
            at = marked[index]
            k, quantile, end, left = np.uint64(out[at] - _MARK), float(uniforms[at]), 0, len(cumulative)
            while left > 1:
                half = left >> 1
                end += half & ((cumulative[k, np.uint64(end + half - 1)] > quantile) - 1)
                left -= half
            out[at] = end
