"""Draws of the spot's move, from a transition table with one line for each variance node.

A walk that leaves node i passes node j with probability T[i] Q[j] / Q[i], where T is the chance of leaving that way and
Q the running product of the chances of going further. So the quantile u lies where Q first falls to u Q[i] / T[i].

Q would underflow, and is kept as a *key*: the bits of a single-precision float, with an exponent that wraps around.
The difference of two keys has the sign of their numbers' difference while these are within 2²⁵⁶ of each other, as they
are up to the end of any walk. Many keys are compared at once, which spares the branch that no processor can guess.
Keys hold each tail of a row to a few parts in ten million.
"""

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.solvers.numerics.simd import WORD_LANES, leading_above
from gridvol.solvers.numerics.tridiagonal import BELOW, FURTHER_DOWN
from gridvol.solvers.runtime.jit import inlined, kernel

_NEVER = 2.0**-40
"""Stands in for a chance of 0. The least uniform is 2⁻³³."""
_MANTISSA, _ONE = 2**23 - 1, 127 << 23
_DOUBLE_MANTISSA, _DOUBLE_ONE = 2**52 - 1, 1023 << 52
_CHUNK = 2048


def new_walks(nodes: int, width: int) -> tuple[Words, Words]:
    """Room for `lay_out_walks`.

    The starts are the keys of Q / T, down and up, and the chance of going down. They are by node and line.
    The keys of Q are by line, direction, and the order in which a walk meets the nodes.
    """
    return np.zeros((3, nodes, width), np.uint32), np.zeros((width, 2, nodes + WORD_LANES), np.uint32)


@inlined
def _key(value: float, exponent: int) -> np.uint32:
    return np.uint32((np.float64(value).view(np.int64) + exponent) >> 29)


@kernel
def lay_out_walks(table: Floats, starts: Words, keys: Words) -> None:
    _, n, width = table.shape
    products, exponents, latest = np.empty(width), np.empty(width, np.int64), np.empty(width, np.uint32)
    for way in range(2):
        for line in range(width):
            products[line], exponents[line] = 1.0, 0
        for turn in range(n):
            i = turn if way else n - 1 - turn
            leave, further, own = table[BELOW + way, i], table[FURTHER_DOWN + way, i], starts[way, i]
            for line in range(width):
                product, exponent = products[line] * max(further[line], _NEVER), exponents[line]
                latest[line], own[line] = _key(product, exponent), _key(product / max(leave[line], _NEVER), exponent)
                bits = np.float64(product).view(np.int64)
                products[line] = np.int64(bits & _DOUBLE_MANTISSA | _DOUBLE_ONE).view(np.float64)
                exponents[line] = exponent + (bits & ~_DOUBLE_MANTISSA) - _DOUBLE_ONE
            for line in range(width):
                keys[line, way, np.uint64(turn)] = latest[line]
    below, thresholds = table[BELOW].reshape(-1), starts[2].reshape(-1)
    for at in range(len(below)):
        thresholds[at] = min(below[at] * 2.0**32 + 0.5, 2.0**32 - 1)


@kernel
def draw_spots(starts: Words, keys: Words, nodes: Nodes, lines: Nodes, uniforms: Words) -> None:
    """Move each of `nodes` to the quantile `uniforms` of its row.

    The work is cut into short loops, of which the processor can overlap many turns.
    """
    flat, n, width, length = starts.reshape(-1), starts.shape[1], starts.shape[2], keys.shape[2]
    aheads, targets, plane = np.empty(_CHUNK, np.uint32), np.empty(_CHUNK, np.uint32), np.uint64(n * width)
    ways, moves = np.empty(_CHUNK, np.int16), np.empty(_CHUNK, np.int16)
    for first in range(0, len(nodes), _CHUNK):
        own, across, quantiles = nodes[first : first + _CHUNK], lines[first:], uniforms[first:]
        for path in range(len(own)):
            at = np.uint64(own[path] * width + across[path])
            up = np.uint64(quantiles[path] >= flat[at + plane + plane])
            ways[path], targets[path] = up, flat[at + up * plane]
        for path in range(len(own)):
            up, start = ways[path], targets[path]
            tail = np.float32(np.uint32(~quantiles[path] if up else quantiles[path])) + np.float32(0.5)
            scaled = tail * np.uint32(start & _MANTISSA | _ONE).view(np.float32)
            targets[path] = np.float32(scaled).view(np.uint32) + (start & ~_MANTISSA) - (_ONE + (32 << 23))
            aheads[path] = 2 * across[path] * length + (length + own[path] if up else n - 1 - own[path])
        for path in range(len(own)):
            ahead, target = aheads[path], targets[path]
            hops = further = leading_above(keys, ahead, target)
            while further == WORD_LANES and ahead + hops + WORD_LANES <= keys.size:
                further = leading_above(keys, ahead + hops, target)
                hops += further
            moves[path] = hops
        for path in range(len(own)):
            reached = np.int16(own[path] + (moves[path] if ways[path] else -moves[path]))
            own[path] = min(max(int(reached), 0), n - 1)
