"""Draws of the spot's move, from the odds of ending below and above, with one line for each variance node.

A walk that leaves node i passes node j with probability T[i] Q[j] / Q[i], where T is the chance of leaving that way and
Q the running product of the chances of going further. So the quantile u lies where Q first falls to u Q[i] / T[i].

Q would underflow, and is kept as a *key*: the bits of a single-precision float, with an exponent that wraps around.
The difference of two keys has the sign of their numbers' difference while these are within 2²⁵⁶ of each other, as they
are up to the end of any walk. Many keys are compared at once, which spares the branch that no processor can guess.
Keys hold each tail of a row to a few parts in ten million.

A uniform in the lower half looks down, and one in the upper half up, over one vector of keys. Few paths need a second
look: those that go further, and those that stay though over half of their row lies the other way.
"""

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.solvers.numerics.shuffles import transpose_tile
from gridvol.solvers.numerics.simd import (
    LANES,
    WORD_LANES,
    larger,
    leading_above,
    load,
    mantissa,
    padded,
    spread,
)
from gridvol.solvers.numerics.words import (
    bits_of,
    centre_times,
    count_set,
    counting,
    first_set,
    if_negative,
    load_words,
    look_up,
    set_first,
    shifted_down,
    signs,
    store_words,
)
from gridvol.solvers.random_grid.steps.chunks import CHUNK, in_vectors
from gridvol.solvers.runtime.jit import kernel

_NEVER = 2.0**-40
"""Stands in for a chance of 0. The least uniform is 2⁻³³."""
_MANTISSA, _ONE = 2**23 - 1, 127 << 23
_WHOLE = _ONE + (32 << 23)
"""The key of 2³², which turns a word into a uniform."""
_KEY_BIT = 29
"""The lowest bit of a double that its key holds."""
_LIST = CHUNK + 2 * LANES
_AHEADS, _TARGETS, _MOVES, _UNSURE = range(0, 4 * _LIST, _LIST)


class SpotDraws:
    """The keys of Q, and those of Q / T, the *starts*, are by line, direction, and the order in which a walk meets the
    nodes. A start is odd if over half of its row lies the other way.
    """

    def __init__(self, nodes: int, width: int) -> None:
        self._nodes = nodes
        self._starts, self._keys = np.zeros((2, width, 2, padded(nodes) + WORD_LANES), np.uint32)

    def lay_out(self, odds: Floats) -> None:
        _lay_out(odds, self._starts, self._keys)

    def draw(self, lines: Nodes, uniforms: Words, nodes: Nodes) -> None:
        """Move each of `nodes` to the quantile `uniforms` of its row."""
        in_vectors(_draw, (self._starts, self._keys, self._nodes), lines, uniforms, nodes)


@kernel
def _lay_out(odds: Floats, starts: Words, keys: Words) -> None:
    """With odds S of ending ahead and R behind, Q gains the factor S / (1 + S), and T is S / (1 + S + R).

    Q is carried as its mantissa and its key's exponent.
    """
    _, n, width = odds.shape
    length, tiles = keys.shape[2], np.empty((2, LANES, LANES), np.uint32)
    for way in range(2):
        for line in range(0, width, LANES):
            product, exponent = spread(1.0), counting(0) & 0
            for first in range(0, n, LANES):
                for row in range(LANES):
                    turn = min(first + row, n - 1)
                    at = (turn if way else n - 1 - turn) * width + line
                    ahead, behind = load(odds, way * n * width + at), load(odds, (1 - way) * n * width + at)
                    stop = 1.0 / (1.0 + ahead)
                    start = bits_of(product * (1.0 + behind * stop), _KEY_BIT) + exponent
                    lopsided = shifted_down(bits_of(1.0 + ahead - behind, 32), 31)
                    product *= larger(ahead * stop, spread(_NEVER))
                    key = bits_of(product, _KEY_BIT) + exponent
                    store_words(tiles, row * LANES, start + ((start ^ lopsided) & 1))
                    store_words(tiles, (LANES + row) * LANES, key)
                    product, exponent = mantissa(product), (key & ~_MANTISSA) - (1023 << 23)
                offset = (2 * line + way) * length + first
                transpose_tile(tiles, 0, LANES, starts, offset, 2 * length)
                transpose_tile(tiles, LANES * LANES, LANES, keys, offset, 2 * length)


@kernel
def _draw(starts: Words, keys: Words, n: int, lines: Nodes, uniforms: Words, nodes: Nodes) -> None:
    """The work is cut into short loops, of which the processor can overlap many turns.

    A listed target is negated, less one, so adding a key gives a negative sum where the walk stops. The list of
    unsure paths overwrites the starts' oddness as that is read.
    """
    length, lists = keys.shape[2], np.empty(4 * _LIST, np.uint32)
    for first in range(0, len(nodes), CHUNK):
        size, unsure = min(CHUNK, len(nodes) - first), 0
        for at in range(0, size, LANES):
            node, uniform = load_words(nodes, first + at), load_words(uniforms, first + at)
            ahead = load_words(lines, first + at) * (2 * length) + if_negative(uniform, length + node, n - 1 - node)
            store_words(lists, _AHEADS + at, ahead)
        for at in range(0, size, LANES):
            start, uniform = look_up(starts, lists, _AHEADS + at), load_words(uniforms, first + at)
            scaled = centre_times(uniform ^ (uniform >> 31), start & _MANTISSA | _ONE)
            store_words(lists, _TARGETS + at, (_WHOLE - 1) - scaled - (start & ~_MANTISSA))
            store_words(lists, _UNSURE + LANES + at, start << 31)
        for at in range(0, size, LANES):
            for lane in range(LANES):
                short = load_words(keys, lists[np.uint64(_AHEADS + at + lane)]) + lists[np.uint64(_TARGETS + at + lane)]
                lists[np.uint64(_MOVES + at + lane)] = first_set(signs(short))
        for at in range(0, size, LANES):
            node, move = load_words(nodes, first + at), load_words(lists, _MOVES + at)
            again = (LANES - 1 - move) | (move - 1) & load_words(lists, _UNSURE + LANES + at)
            reached = node + if_negative(load_words(uniforms, first + at), move, 0 - move)
            # The test of the bounds keeps a table with NaNs from sending a path off the lattice.
            store_words(nodes, first + at, if_negative(again | reached | (n - 1 - reached), node, reached))
            store_words(lists, _UNSURE + unsure, set_first(counting(at), signs(again)))
            unsure += count_set(signs(again))
        # The second look: the other way for a path that has stayed, and as far as it takes.
        for index in range(unsure):
            listed = lists[np.uint64(_UNSURE + index)]
            path, stayed = np.uint64(first + listed), np.int64(lists[np.uint64(_MOVES + listed)] == 0)
            own, word = np.int64(nodes[path]), np.int64(uniforms[path])
            up = (word >> 31) ^ stayed
            row, turn = 2 * lines[path] * length + up * length, n - 1 - own + up * (2 * own - n + 1)
            key = starts.flat[np.uint64(row + turn)]
            tail = np.float32(word ^ (-up & (2**32 - 1))) + np.float32(0.5)
            product = np.float32(tail * np.uint32(key & _MANTISSA | _ONE).view(np.float32))
            target = np.uint32(product.view(np.uint32) + (key & ~_MANTISSA) - _WHOLE)
            hops = further = leading_above(keys, row + turn, target)
            while further == WORD_LANES and turn + hops < n:
                further = leading_above(keys, row + turn + hops, target)
                hops += further
            nodes[path] = own + (2 * up - 1) * min(hops, n - 1 - turn)
