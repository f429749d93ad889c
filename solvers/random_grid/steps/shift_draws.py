"""Draws of the spot's shifts in the correlated step.

Each place of the step becomes a *link*: its position in the row of the next hop, with 32 bits of fraction. Adding a
uniform and dropping the fraction then makes the hop. Paths are sorted by their number of hops, so that those still
moving lie together and no branch asks whether one has arrived.
"""

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.solvers.random_grid.steps.hops import LEAD, UP
from gridvol.solvers.runtime.jit import kernel

_CHUNK = 2048
_MULTIPLIER = 0x915F77F5
"""Steele and Vigna's, for a multiplicative generator of 32 bits."""


@kernel
def draw_shifts(places: Floats, ends: Nodes, uniforms: Words, state: Nodes) -> None:
    """Walk each path's variance to its node in `ends`, and shift its spot at each hop.

    The lead takes the path's uniform, which also seeds a generator for the hops.
    """
    count, n = np.int32(places.shape[1]), np.int32(places.shape[2])
    links, point = np.empty(places.size, np.uint64), np.uint64(32)
    for way in range(3):
        for k in range(count):
            row = 0 if way == LEAD else way * count + k + (1 if way == UP else -1)
            own, source = links[(way * count + k) * n :], places[way, k]
            for i in range(n):
                own[i] = np.int64(source[i] * 2.0**32) + (row * n << 32)
    scratch, tally = np.empty((6, _CHUNK), np.uint32), np.empty(count, np.uint32)
    leads, rows, lengths, ranks, positions, seeds = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
        scratch[5],
    )
    for first in range(0, len(ends), _CHUNK):
        spots, variances = state[0, first : first + _CHUNK], state[1, first:]
        targets, splits = ends[first:], uniforms[first:]
        for path in range(len(spots)):
            k, end = variances[path], targets[path]
            leads[path] = (LEAD * count + k) * n + spots[path]
            rows[path], lengths[path] = (k + count if end > k else k) * n, abs(end - k)
        for hops in range(count):
            tally[hops] = 0
        for path in range(len(spots)):
            ranks[path] = tally[lengths[path]]
            tally[lengths[path]] += 1
        longer = 0
        for hops in range(count - 1, -1, -1):
            tally[hops], longer = longer, longer + tally[hops]
        for path in range(len(spots)):
            split, rank = splits[path], np.uint32(ranks[path] + tally[lengths[path]])
            ranks[path], positions[rank], seeds[rank] = (
                rank,
                ((links[leads[path]] + split) >> point) + rows[path],
                split | 1,
            )
        power = np.uint32(1)
        for hops in range(count):
            power = np.uint32(power * _MULTIPLIER)
            for index in range(tally[hops]):
                positions[index] = (links[positions[index]] + np.uint32(seeds[index] * power)) >> point
        for path in range(len(spots)):
            leads[path] = positions[ranks[path]]
        for path in range(len(spots)):
            spots[path] = leads[path] - rows[path] - (targets[path] - variances[path]) * n
        for path in range(len(spots)):
            variances[path] = targets[path]
