"""Implicit steps of a birth-and-death chain, A = 1 − Δt D, for many lines at once.

Row i of line k has −s[i, k]·lower[i] and −s[i, k]·upper[i] beside its diagonal and sums to 1, so A⁻¹ is a transition
matrix. Arrays are indexed by node and line, with a multiple of eight lines; a `scale` s of one row serves every node.
All of it follows from the odds of ending below and above the start,

    S[i] = l[i] (1 + S[i-1]) / (1 + S[i-1] + u[i-1]),    R[i] = u[i] (1 + R[i+1]) / (1 + R[i+1] + l[i+1]).

The pivots are 1 + S + u, and A⁻¹[i, i] = 1 / (1 + S + R). Nothing is subtracted, so no digit is lost however stiff
the step, and these are ratios, so nothing underflows however long the line.
"""

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.simd import LANES, load, spread, store
from gridvol.solvers.runtime.jit import Flag, kernel

# Planes of a transition table: P(end < i | start i), P(end > i | start i), and for a walk that has reached i
# from above or below, the probability that it goes further.
BELOW, ABOVE, FURTHER_DOWN, FURTHER_UP = range(4)


@kernel
def factor(lower: Floats, upper: Floats, scale: Floats, inverse: Floats, carried: Floats) -> None:
    """Write the reciprocal pivots into `inverse`. `carried` is one row of scratch."""
    n, width = inverse.shape
    stride = width if len(scale) > 1 else 0
    for k in range(0, width, LANES):
        store(carried, k, spread(0.0))
    for i in range(n):
        for k in range(0, width, LANES):
            s = load(scale, i * stride + k)
            kept = 1.0 + s * lower[i] * load(carried, k)
            reciprocal = 1.0 / (kept + s * upper[i])
            store(inverse, i * width + k, reciprocal)
            store(carried, k, kept * reciprocal)


@kernel
def solve(
    lower: Floats, upper: Floats, scale: Floats, inverse: Floats, transposed: Flag, source: Floats, target: Floats
) -> None:
    """target = A⁻¹ source, or its transpose's, from the same pivots. The two arrays may be one."""
    n, width = inverse.shape
    stride = width if len(scale) > 1 else 0
    for k in range(0, width, LANES):
        store(target, k, load(source, k) * load(inverse, k))
    for i in range(1, n):
        weight, row = (upper[i - 1], (i - 1) * stride) if transposed else (lower[i], i * stride)
        for k in range(0, width, LANES):
            at = i * width + k
            gathered = load(source, at) + load(scale, row + k) * weight * load(target, at - width)
            store(target, at, gathered * load(inverse, at))
    for i in range(n - 2, -1, -1):
        weight, row = (lower[i + 1], (i + 1) * stride) if transposed else (upper[i], i * stride)
        for k in range(0, width, LANES):
            at = i * width + k
            ratio = load(scale, row + k) * weight * load(inverse, at)
            store(target, at, load(target, at) + ratio * load(target, at + width))


@kernel
def fill_odds(lower: Floats, upper: Floats, scale: Floats, table: Floats) -> None:
    """Write S and R into the planes `BELOW` and `ABOVE` of a table that is indexed by plane, node and line."""
    _, n, width = table.shape
    plane, stride = n * width, width if len(scale) > 1 else 0
    for k in range(0, width, LANES):
        store(table, BELOW * plane + k, spread(0.0))
        store(table, ABOVE * plane + plane - width + k, spread(0.0))
    for i in range(1, n):
        j = n - 1 - i
        for k in range(0, width, LANES):
            s, beside = load(scale, i * stride + k), load(scale, (i - 1) * stride + k)
            at = BELOW * plane + i * width + k
            kept = 1.0 + load(table, at - width)
            store(table, at, s * lower[i] * kept / (kept + beside * upper[i - 1]))
            s, beside = load(scale, j * stride + k), load(scale, (j + 1) * stride + k)
            at = ABOVE * plane + j * width + k
            kept = 1.0 + load(table, at + width)
            store(table, at, s * upper[j] * kept / (kept + beside * lower[j + 1]))


@kernel
def decompose(lower: Floats, upper: Floats, scale: Floats, table: Floats) -> None:
    """Fill a transition table, indexed by plane, node and line, from which the rows of A⁻¹ are sampled."""
    fill_odds(lower, upper, scale, table)
    plane = table.shape[1] * table.shape[2]
    for at in range(0, plane, LANES):
        down, up = load(table, BELOW * plane + at), load(table, ABOVE * plane + at)
        stay = 1.0 / (1.0 + down + up)
        store(table, BELOW * plane + at, down * stay)
        store(table, ABOVE * plane + at, up * stay)
        store(table, FURTHER_DOWN * plane + at, down / (1.0 + down))
        store(table, FURTHER_UP * plane + at, up / (1.0 + up))
