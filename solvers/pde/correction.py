"""The usual way to a solve: sweep for the correction to its starting guess, in single precision.

The guess is already good to several digits, so the correction needs few. Its residual is taken once, in double
precision, and each line is factored once. A sweep then has no division and half the memory to read. The projection is
Brennan and Schwartz's, which is exact where the exercise region is one interval at the end of each line.
"""

from gridvol.models.arrays import Floats, Singles
from gridvol.solvers.numerics.simd import (
    LANES,
    as_doubles,
    as_singles,
    if_greater,
    larger,
    largest,
    load,
    spread,
    store,
)
from gridvol.solvers.pde.operator import (
    ABOVE,
    BELOW,
    BEND_LOWER,
    BEND_UPPER,
    CROSS_LOWER,
    CROSS_UPPER,
    DRAG,
    MIXED_ABOVE,
    MIXED_BELOW,
    REAL,
    RELEVANCE,
    SLOPE_LOWER,
    SLOPE_UPPER,
    VARIANCE,
    Operator,
    block_starts,
    line_weights,
)
from gridvol.solvers.pde.state import State
from gridvol.solvers.runtime.jit import kernel

_TINY = 1e-25
"""Keeps the tails clear of denormal singles."""


@kernel
def prepare_block(
    operator: Operator, state: State, u: Floats, block: int, lead: float, dt: float, carry: float, held: bool
) -> None:
    """The residual of `u`, the pivots, and if it is `held` by an obstacle, how far it may fall."""
    spot_terms, short, rhs, obstacle = operator.spot_terms, state.spot_terms, state.rhs, state.obstacle
    residuals, inverses, changes, gaps = state.residuals, state.inverses, state.changes, state.gaps
    here, below, above = block_starts(operator, block)
    v, to_below, to_above, far, mix_below, mix_above, drag, real = line_weights(operator, block, dt)
    centre, unmixed = to_below + to_above + far + lead, mix_below + mix_above + drag
    short_v, short_unmixed, short_centre = as_singles(v), as_singles(unmixed), as_singles(centre)
    short_real, zero = as_singles(real), as_singles(spread(0.0))

    u_here, u_below, u_above = load(u, here), load(u, below), load(u, above)
    mixed = mix_below * u_below + mix_above * u_above - unmixed * u_here
    rise_before, mixed_rise_before, kept = spread(0.0), spread(0.0), zero
    for i in range(len(spot_terms)):
        at = i * LANES
        u_here, u_next = load(u, here + at), load(u, here + at + LANES)
        mixed_next = (
            mix_below * load(u, below + at + LANES) + mix_above * load(u, above + at + LANES) - unmixed * u_next
        )
        rise, mixed_rise = u_next - u_here, mixed_next - mixed
        residual = (
            load(rhs, here + at) - centre * u_here + to_below * load(u, below + at) + to_above * load(u, above + at)
        )
        residual += v * (rise * spot_terms[i, BEND_UPPER] - rise_before * spot_terms[i, BEND_LOWER])
        residual += rise * (carry * spot_terms[i, SLOPE_UPPER]) - rise_before * (carry * spot_terms[i, SLOPE_LOWER])
        residual += mixed_rise * spot_terms[i, CROSS_UPPER] - mixed_rise_before * spot_terms[i, CROSS_LOWER]
        store(residuals, here + at, as_singles(residual) + _TINY)
        rise_before, mixed_rise_before, mixed = rise, mixed_rise, mixed_next

        lower = short_v * short[i, BEND_LOWER] + (short[i, SLOPE_LOWER] - short_unmixed * short[i, CROSS_LOWER])
        upper = short_v * short[i, BEND_UPPER] + (short[i, SLOPE_UPPER] - short_unmixed * short[i, CROSS_UPPER])
        # The pivot less `upper` is carried, so that stiff lines lose nothing to cancellation.
        own = short_centre + lower * kept
        pivot = short_centre + upper + lower * kept
        kept = own / pivot
        store(inverses, here + at, short_real / pivot)
        store(changes, here + at, zero)
        if held:
            store(gaps, here + at, as_singles(obstacle[i] - u_here))


@kernel
def correct_block(operator: Operator, state: State, block: int, dt: float, held: bool, scratch: Singles) -> float:
    """Relax one block's lines. Returns the residual, as `relax_block` does."""
    short, n = state.spot_terms, len(state.spot_terms)
    residuals, inverses, changes, gaps = state.residuals, state.inverses, state.changes, state.gaps
    here, below, above = block_starts(operator, block)
    weights, w = line_weights(operator, block, dt), as_singles(load(state.omega, block * LANES))
    v, to_below, to_above = as_singles(weights[VARIANCE]), as_singles(weights[BELOW]), as_singles(weights[ABOVE])
    mix_below, mix_above = as_singles(weights[MIXED_BELOW]), as_singles(weights[MIXED_ABOVE])
    unmixed, zero = mix_below + mix_above + as_singles(weights[DRAG]), as_singles(spread(0.0))

    beside_below, beside_above = load(changes, below), load(changes, above)
    mixed = mix_below * beside_below + mix_above * beside_above
    rise_before, solved = zero, zero
    for i in range(n):
        at = i * LANES
        total = load(residuals, here + at) + to_below * beside_below + to_above * beside_above
        beside_below, beside_above = load(changes, below + at + LANES), load(changes, above + at + LANES)
        mixed_next = mix_below * beside_below + mix_above * beside_above
        rise, inverse = mixed_next - mixed, load(inverses, here + at)
        total = total + rise * short[i, CROSS_UPPER] - rise_before * short[i, CROSS_LOWER]
        lower = v * short[i, BEND_LOWER] + (short[i, SLOPE_LOWER] - unmixed * short[i, CROSS_LOWER])
        solved = (lower * inverse) * solved + total * inverse
        store(scratch, at, solved)
        mixed, rise_before = mixed_next, rise

    solved, moved = zero, zero
    for i in range(n - 1, -1, -1):
        at = i * LANES
        upper = v * short[i, BEND_UPPER] + (short[i, SLOPE_UPPER] - unmixed * short[i, CROSS_UPPER])
        solved = (upper * load(inverses, here + at)) * solved + load(scratch, at)
        before = load(changes, here + at)
        relaxed = before + w * (solved - before)
        if held:
            gap = load(gaps, here + at)
            solved, relaxed = larger(gap, solved), larger(gap, relaxed)
        store(changes, here + at, relaxed)
        moved += abs(solved - before) * short[i, RELEVANCE]
    return largest(as_doubles(moved) * weights[REAL])


@kernel
def apply_block(operator: Operator, state: State, u: Floats, block: int, held: bool) -> None:
    """Add the correction. A node that it leaves on the obstacle is put there exactly."""
    here, changes, gaps = block_starts(operator, block)[0], state.changes, state.gaps
    for i in range(len(state.obstacle)):
        at = here + i * LANES
        change = as_doubles(load(changes, at))
        corrected = load(u, at) + change
        if held:
            corrected = if_greater(change, as_doubles(load(gaps, at)), corrected, spread(state.obstacle[i]))
        store(u, at, corrected)
