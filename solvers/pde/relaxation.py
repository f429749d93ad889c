"""A sweep in double precision: by lines, for any shape of exercise region, or by points."""

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.simd import LANES, if_greater, larger, largest, load, spread, store
from gridvol.solvers.pde.operator import (
    BEND_LOWER,
    BEND_UPPER,
    CROSS_LOWER,
    CROSS_UPPER,
    RELEVANCE,
    SLOPE_LOWER,
    SLOPE_UPPER,
    Operator,
    block_starts,
    line_weights,
)
from gridvol.solvers.pde.state import State
from gridvol.solvers.runtime.jit import kernel


@kernel
def relax_block(
    operator: Operator,
    state: State,
    u: Floats,
    block: int,
    lead: float,
    dt: float,
    carry: float,
    by_lines: bool,
    scratch: Floats,
) -> float:
    """Relax one block's lines of  min(lead·u − dt·L u − carry·x u_x − rhs, u − obstacle) = 0.

    Elimination runs towards the exercise region and pins a node to the obstacle if its correction would take it
    below. A pinned node cuts the line in two, so the fixed point solves the complementarity problem whatever the
    region's shape. By points, the same loop leaves the next node out of the elimination.

    Returns the complementarity residual in units of u: the correction before over-relaxation, averaged along the worst
    line. A price feels that mean, and not the peak that a few nodes at the exercise boundary leave.
    """
    spot_terms, rhs, obstacle, n = operator.spot_terms, state.rhs, state.obstacle, len(state.obstacle)
    here, below, above = block_starts(operator, block)
    v, to_below, to_above, far, mix_below, mix_above, drag, real = line_weights(operator, block, dt)
    drift, unmixed, centre = real * carry, mix_below + mix_above + drag, to_below + to_above + far + lead
    w = load(state.omega, block * LANES)
    zero = spread(0.0)
    coupling = spread(1.0 if by_lines else 0.0)
    passed_on = spread(1.0) if by_lines else w

    u_before, mixed_before, ratio, change = zero, zero, zero, zero
    u_here, u_below, u_above = load(u, here), load(u, below), load(u, above)
    mixed = mix_below * u_below + mix_above * u_above
    for i in range(n):
        at = i * LANES
        u_next = load(u, here + at + LANES)
        next_below, next_above = load(u, below + at + LANES), load(u, above + at + LANES)
        mixed_next = mix_below * next_below + mix_above * next_above
        cross_lower, cross_upper = spot_terms[i, CROSS_LOWER], spot_terms[i, CROSS_UPPER]
        lower = v * spot_terms[i, BEND_LOWER] + drift * spot_terms[i, SLOPE_LOWER] - unmixed * cross_lower
        upper = v * spot_terms[i, BEND_UPPER] + drift * spot_terms[i, SLOPE_UPPER] - unmixed * cross_upper
        residual = load(rhs, here + at) - centre * u_here + to_below * u_below + to_above * u_above
        residual += lower * (u_before - u_here) + upper * (u_next - u_here)
        residual += (mixed_before - mixed) * cross_lower + (mixed_next - mixed) * cross_upper
        residual += lower * passed_on * change
        pivot = centre + lower + upper - lower * ratio
        gap = obstacle[i] - u_here
        inverse = 1.0 / pivot
        ratio = if_greater(gap * pivot, residual, zero, upper * coupling) * inverse
        change = larger(gap, residual * inverse)
        store(scratch, 2 * at, ratio)
        store(scratch, 2 * at + LANES, change)
        u_before, u_here, u_below, u_above = u_here, u_next, next_below, next_above
        mixed_before, mixed = mixed, mixed_next

    change, moved = zero, zero
    for i in range(n - 1, -1, -1):
        at = i * LANES
        u_here, floor = load(u, here + at), spread(obstacle[i])
        change = larger(floor - u_here, load(scratch, 2 * at + LANES) + load(scratch, 2 * at) * change)
        moved += larger(change, zero - change) * spot_terms[i, RELEVANCE]
        store(u, here + at, larger(floor, u_here + w * change))
    return largest(moved * real)
