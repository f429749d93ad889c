"""Brownian motions from Sobol points, in the order of a Brownian bridge, so that the evenest points shape the path."""

from typing import NamedTuple

import numpy as np

from gridvol.models.arrays import Floats, Ints, Singles, Words
from gridvol.solvers.numerics.lanes import WIDTH, filled, get, normals, put
from gridvol.solvers.numerics.sobol import Points, fill
from gridvol.solvers.runtime.jit import kernel_without_heap


class Bridge(NamedTuple):
    order: Ints
    """By turn: the index of the time that is drawn, and of the drawn times before and after it."""
    weights: Singles
    """By turn: of those two, and of the new normal."""
    mixing: Singles
    """From independent normals, by column, to the motions, by row."""


def bridge_over(times: Floats, observed: Ints, mixing: Floats) -> Bridge:
    """The last time first, then the `observed` indices by halving, then the rest."""
    drawn = np.array([0, len(times) - 1])
    turns = [np.array([[len(times) - 1], [0], [0]])]
    for candidates in (observed, np.arange(len(times))):
        while len(left := np.setdiff1d(candidates, drawn, assume_unique=True)):
            after, first, counts = np.unique(np.searchsorted(drawn, left), return_index=True, return_counts=True)
            turns.append(np.array([left[first + counts // 2], drawn[after - 1], drawn[after]]))
            drawn = np.union1d(drawn, turns[-1][0])
    order = np.hstack(turns)
    own, before, later = times[order[:, 1:]]
    share = (own - before) / (later - before)
    weights = np.vstack(([0.0, 0.0, np.sqrt(times[-1])], np.c_[1 - share, share, np.sqrt(share * (later - own))]))
    return Bridge(np.ascontiguousarray(order.T), weights.astype(np.float32), mixing.astype(np.float32, order="C"))


@kernel_without_heap
def draw_motions(
    bridge: Bridge, points: Points, first: int, out: Singles, scratch: tuple[Words, Words, Singles]
) -> None:
    """Fill `out`, by time, motion and path, for the paths from `first` on. Its first row stays 0.

    `scratch` has room for a word a path, for the seeds, and for one time of `out`.
    """
    _, count, paths = out.shape
    (words, keys, fresh), mixing = scratch, bridge.mixing
    for turn in range(len(bridge.order)):
        for column in range(count):
            fill(points, turn * count + column, first, words, keys)
            for path in range(0, paths, WIDTH):
                put(fresh, column * paths + path, normals(words, path))
        own, before, after = bridge.order[turn, 0], bridge.order[turn, 1], bridge.order[turn, 2]
        early, late, size = bridge.weights[turn, 0], bridge.weights[turn, 1], bridge.weights[turn, 2]
        for row in range(count):
            for path in range(0, paths, WIDTH):
                at, mixed = row * paths + path, filled(0.0)
                for column in range(count):
                    mixed += mixing[row, column] * get(fresh, column * paths + path)
                line = early * get(out, before * count * paths + at) + late * get(out, after * count * paths + at)
                put(out, own * count * paths + at, line + size * mixed)
