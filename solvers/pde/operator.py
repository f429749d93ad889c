"""The Heston operator on a grid, as products of one-dimensional weights, and the layout of values in memory.

    L u = ½ ℓ² v x² u_xx + ρ ℓ s √v x u_xv + ½ s² u_vv + κ (θ − v) u_v,   plus a carry times x u_x,

where s is the variance's diffusion coefficient, σ √v under Heston, and ℓ(t, x) is the leverage. A quanto takes a
drag times ℓ √v off the carry.

A *line* is all spots at one variance. Line j sits in lane `j // blocks` of block `j % blocks`, so the lines beside
a block's lines are the blocks beside it, and with an even number of blocks each block has one zebra colour.
"""

from typing import Any, NamedTuple

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.solvers.analytic.characteristic import Parameters
from gridvol.solvers.numerics.simd import LANES, load, padded
from gridvol.solvers.numerics.stencils import edge_difference, first_difference, second_difference
from gridvol.solvers.runtime.jit import inlined

MARGIN = 2 * LANES
"""Spare doubles at each end of a level: neighbours beyond the grid are read, and given no weight."""
_CROWDING = 2.0
"""The spot is likely to be among this many times fewer nodes than there are."""

# Columns of Operator.spot_terms.
SPOT, BEND_LOWER, BEND_UPPER, SLOPE_LOWER, SLOPE_UPPER, CROSS_LOWER, CROSS_UPPER, RELEVANCE = range(8)
# Rows of each block of Operator.line_terms. FAR is the weight of an edge line's second neighbour.
VARIANCE, BELOW, ABOVE, FAR, MIXED_BELOW, MIXED_ABOVE, DRAG, REAL = range(8)


class Operator(NamedTuple):
    spot_terms: Floats
    """With the leverage of the solve in hand."""
    unlevered: Floats
    line_terms: Floats
    edges: Ints
    """For the lowest and the highest line: its number, and that of its second neighbour."""


def build_operator(spots: Floats, line_terms: Floats, lines: int, today: float) -> Operator:
    """Central differences inside. On the spot edges u is linear and only the variance terms act.

    A residual above x = `today` counts for less: a martingale gets there with probability at most today / x.
    """
    bend, slope = second_difference(spots) * spots**2 / 2, first_difference(spots) * spots
    relevance = _CROWDING / len(spots) * max(today, 1.0) / np.maximum(spots, max(today, 1.0))
    spot_terms = np.ascontiguousarray(np.concatenate((spots[None], bend, slope, slope, relevance[None])).T)
    return Operator(spot_terms, spot_terms.copy(), line_terms.copy(), np.array([[0, 2], [lines - 1, lines - 3]]))


def variance_terms(model: Parameters, gamma: float, drag: float, nodes: Floats, means: Floats | None = None) -> Floats:
    """`Operator.line_terms`: once for fixed `nodes`, or for each of the `means` that they are offsets from.

    On the edges diffusion drops out and a drift that points inward is differenced one-sidedly, at second order. At
    v = 0 that is the PDE itself.
    """
    count, top, gradient = len(nodes), len(nodes) - 1, first_difference(nodes)
    variances = nodes[None] if means is None else np.maximum(means[:, None] + nodes, 0.0)
    drift = model.kappa * (model.theta * (means is None) - nodes)
    vols = model.sigma * variances**gamma * (1.0 if gamma == 0.5 else model.theta ** (0.5 - gamma))
    least = np.zeros(count)
    if means is None:
        # Where cells widen along the drift, its central difference takes from the diagonal, and relaxation would
        # diverge. The least diffusion that makes up for it is of second order.
        least[1:-1] = drift[1:-1] * (nodes[2:] - 2 * nodes[1:-1] + nodes[:-2])
    else:
        # No weight is negative. That adds diffusion only where the variance hardly ever is.
        least[:] = np.abs(drift) * (nodes[1] - nodes[0])
    terms = np.zeros((len(variances), REAL + 1, padded(count, 2 * LANES)))
    terms[:, VARIANCE, :count], terms[:, REAL, :count] = variances, 1.0
    terms[:, BELOW : ABOVE + 1, :count] = (
        np.maximum(vols**2, least)[:, None] / 2 * second_difference(nodes) + drift * gradient
    )
    terms[:, MIXED_BELOW : MIXED_ABOVE + 1, :count] = (model.rho * vols * np.sqrt(variances))[:, None] * gradient
    terms[:, DRAG, :count] = drag * np.sqrt(variances)
    terms[:, ABOVE, 0], terms[:, FAR, 0] = (max(drift[0], 0.0) * each for each in edge_difference(*nodes[:3]))
    terms[:, BELOW, top], terms[:, FAR, top] = (min(drift[top], 0.0) * each for each in edge_difference(*nodes[:-4:-1]))
    return np.ascontiguousarray(terms.reshape(len(terms), REAL + 1, LANES, -1).transpose(0, 3, 1, 2))


@inlined
def block_starts(operator: Operator, block: int) -> tuple[int, int, int]:
    """Where a block begins in a level, and where the lines below and above its own do."""
    blocks, stride = len(operator.line_terms), len(operator.spot_terms) * LANES
    here = MARGIN + block * stride
    # Beyond the first and the last block lie the last and the first, one lane along.
    below = here - stride if block > 0 else MARGIN + (blocks - 1) * stride - 1
    return here, below, here + stride if block < blocks - 1 else MARGIN + 1


@inlined
def line_weights(operator: Operator, block: int, dt: float) -> tuple[Any, ...]:
    """A block's vectors, in the order of their rows, each but the last times Δτ."""
    terms, at = operator.line_terms, block * (REAL + 1) * LANES
    return (
        load(terms, at + VARIANCE * LANES) * dt,
        load(terms, at + BELOW * LANES) * dt,
        load(terms, at + ABOVE * LANES) * dt,
        load(terms, at + FAR * LANES) * dt,
        load(terms, at + MIXED_BELOW * LANES) * dt,
        load(terms, at + MIXED_ABOVE * LANES) * dt,
        load(terms, at + DRAG * LANES) * dt,
        load(terms, at + REAL * LANES),
    )


def level_size(operator: Operator) -> int:
    return len(operator.line_terms) * len(operator.spot_terms) * LANES + 2 * MARGIN


def as_blocks(operator: Operator, level: Floats) -> Floats:
    """A view of one time level, indexed by block, spot and lane."""
    return level[MARGIN:-MARGIN].reshape(len(operator.line_terms), len(operator.spot_terms), LANES)


def read_lines(operator: Operator, level: Floats, count: int) -> Floats:
    """A copy of the first `count` lines, indexed by line and spot."""
    return as_blocks(operator, level).transpose(2, 0, 1).reshape(-1, len(operator.spot_terms))[:count]


def write_lines(operator: Operator, level: Floats, lines: Floats) -> None:
    lanes, blocks = np.divmod(np.arange(len(lines)), len(operator.line_terms))
    as_blocks(operator, level)[blocks, :, lanes] = lines
