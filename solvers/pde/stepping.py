"""The compiled time loop: start each solve from a guess, and sweep until the residual is small.

Threads share a sweep by runs of blocks. Every even block is relaxed before the odd ones beside it whoever does it,
so the numbers do not depend on the threads.
"""

import math

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.solvers.numerics.simd import LANES, load, spread, store
from gridvol.solvers.pde.boundary import find_boundaries
from gridvol.solvers.pde.omega import adapt_boost, choose_omega
from gridvol.solvers.pde.operator import BEND_LOWER, CROSS_LOWER, FAR, MARGIN, SPOT, Operator
from gridvol.solvers.pde.relaxation import relax_block
from gridvol.solvers.pde.schemes import Solves
from gridvol.solvers.pde.state import (
    BEST_RESIDUAL,
    DAMPING,
    FIRST_RESIDUAL,
    JOB,
    RESTARTS,
    SINCE_BEST,
    SOLVE,
    SWEEPS,
    WATCHED,
    Forcing,
    State,
)
from gridvol.solvers.runtime.crew import next_job, offer, take_back
from gridvol.solvers.runtime.jit import Index, kernel, kernel_without_heap

MOST_SWEEPS = 20_000
_GROWTH_LIMIT = 100.0
_PATIENCE = 200
_LEAST_DAMPING = 0.4
ROUNDING = 2e-13

# Jobs. A run's last block is the seam: it needs the next run's first.
_BEGIN, _SWEEP, _SEAM = range(3)


@kernel
def _line_start(operator: Operator, line: int) -> int:
    blocks = len(operator.line_terms)
    return MARGIN + line % blocks * len(operator.spot_terms) * LANES + line // blocks


@kernel
def _begin_block(solves: Solves, forcing: Forcing, state: State, row: int, block: int) -> None:
    """Form the right-hand side and the starting guess."""
    levels, rhs, size, stride = state.levels, state.rhs, len(state.rhs), len(state.obstacle) * LANES
    sources, h, g = solves.sources[row], solves.history[row], solves.guess[row]
    s0, s1, s2, s3 = sources[0] * size, sources[1] * size, sources[2] * size, sources[3] * size
    h0, h1, h2, g0, g1, g2, g3 = h[0], h[1], h[2], g[0], g[1], g[2], g[3]
    target, first = solves.target[row] * size, MARGIN + block * stride
    for at in range(first, first + stride, LANES):
        u0, u1, u2 = load(levels, s0 + at), load(levels, s1 + at), load(levels, s2 + at)
        store(rhs, at, u0 * h0 + u1 * h1 + u2 * h2)
        store(levels, target + at, u0 * g0 + u1 * g1 + u2 * g2 + load(levels, s3 + at) * g3)
    for end in range(2):
        # Only the variance terms act on an end, and they leave a constant alone.
        wall = forcing.walls[row, end]
        if not math.isnan(wall):
            store(rhs, first + end * (stride - LANES), spread(solves.lead[row] * wall))
            store(levels, target + first + end * (stride - LANES), spread(wall))


@kernel
def _feed_edges(operator: Operator, state: State, u: Floats, dt: float, member: Index) -> None:
    """Add each edge line's second neighbour to its right-hand side, before a sweep.

    The thread that holds both lines does it, which keeps them in its cache. If none does it is the leader, as −1.
    """
    blocks, members = len(operator.line_terms), len(state.worst)
    for edge in range(2):
        line, other = operator.edges[edge, 0], operator.edges[edge, 1]
        owner = ((line % blocks // 2 + 1) * members - 1) // (blocks // 2)
        together = owner == ((other % blocks // 2 + 1) * members - 1) // (blocks // 2)
        if member == (owner if together else -1):
            start, far = _line_start(operator, line), _line_start(operator, other)
            weight = dt * operator.line_terms[line % blocks, FAR, line // blocks]
            for i in range(len(state.obstacle)):
                state.rhs[start + i * LANES] = state.edge_rhs[edge, i] + weight * u[far + i * LANES]


@kernel
def _work(operator: Operator, solves: Solves, forcing: Forcing, state: State, by_lines: bool, member: Index) -> None:
    """One thread's share of the job. Each odd block follows its even neighbours at once, while they are in cache."""
    row, job, pairs, members = state.cursor[SOLVE], state.cursor[JOB], len(operator.line_terms) // 2, len(state.worst)
    first, count = 2 * (member * pairs // members), 2 * ((member + 1) * pairs // members - member * pairs // members)
    if job == _BEGIN:
        for block in range(first, first + count):
            _begin_block(solves, forcing, state, row, block)
        return
    u, scratch, worst = state.levels[solves.target[row]], state.scratch[member], state.worst[member, 0]
    step = solves.lead[row], forcing.dt[row], forcing.carry[row]
    if job == _SWEEP:
        _feed_edges(operator, state, u, forcing.dt[row], member)
    terms = operator.spot_terms, operator.line_terms, state.omega
    for turn in range(count - 1) if job == _SWEEP else range(count - 1, count):
        block = int(first + (turn if turn in (0, count - 1) else turn + 1 if turn % 2 else turn - 1))
        change = relax_block(u, state.rhs, state.obstacle, *terms, block, *step, by_lines, scratch)
        if turn == 0 or not change <= worst:
            worst = change if change == change else math.inf
    state.worst[member, 0] = worst


@kernel_without_heap
def serve(
    operator: Operator, solves: Solves, forcing: Forcing, state: State, by_lines: bool, board: Ints, member: int
) -> None:
    while next_job(board, member):
        _work(operator, solves, forcing, state, by_lines, member)


@kernel
def _note_start(operator: Operator, forcing: Forcing, state: State, row: int) -> None:
    """The leverage, the obstacle, and the edge lines' right-hand sides, to which sweeps add their second neighbours."""
    for i in range(len(state.obstacle) if len(forcing.leverage) else 0):
        for side in range(2):
            bend, cross = BEND_LOWER + side, CROSS_LOWER + side
            operator.spot_terms[i, bend] = operator.unlevered[i, bend] * forcing.leverage[row // 2, i, 0]
            operator.spot_terms[i, cross] = operator.unlevered[i, cross] * forcing.leverage[row // 2, i, 1]
    lowest, highest = _line_start(operator, operator.edges[0, 0]), _line_start(operator, operator.edges[1, 0])
    lines = forcing.obstacle[row]
    for i in range(len(state.obstacle)):
        x = operator.spot_terms[i, SPOT]
        state.obstacle[i] = max(lines[0] + lines[1] * x, lines[2] + lines[3] * x)
        state.edge_rhs[0, i] = state.rhs[lowest + i * LANES]
        state.edge_rhs[1, i] = state.rhs[highest + i * LANES]


@kernel
def note_boundaries(operator: Operator, forcing: Forcing, state: State, u: Floats, row: int) -> None:
    if state.cursor[WATCHED] >= 0:
        for side in range(2):
            start, out = _line_start(operator, state.cursor[WATCHED] + side), state.boundaries[row, side]
            find_boundaries(u, start, operator.spot_terms, state.obstacle, forcing.obstacle[row], out)


@kernel
def begin_solve(operator: Operator, solves: Solves, forcing: Forcing, state: State, row: int) -> None:
    """Set up a solve that is to be made outside this loop."""
    for block in range(len(operator.line_terms)):
        _begin_block(solves, forcing, state, row, block)
    _note_start(operator, forcing, state, row)


@kernel
def _judge(state: State, residual: float, stop: float) -> bool:
    """Move on if the solve has converged. One whose residual grows or stalls starts again with a smaller ω.

    Returns False when that no longer helps.
    """
    control, cursor = state.control, state.cursor
    state.sweeps[cursor[SOLVE]] += 1
    cursor[SWEEPS] += 1
    cursor[SINCE_BEST] += 1
    if cursor[SWEEPS] == 1:
        control[FIRST_RESIDUAL] = residual
    if cursor[SWEEPS] == 1 or residual < control[BEST_RESIDUAL]:
        control[BEST_RESIDUAL] = residual
        cursor[SINCE_BEST] = 0
    if residual <= stop:
        if cursor[SWEEPS] > 2 and residual > 0:
            adapt_boost(control, (residual / control[FIRST_RESIDUAL]) ** (1 / (cursor[SWEEPS] - 1)))
        cursor[SOLVE] += 1
        cursor[SWEEPS] = 0
    elif state.sweeps[cursor[SOLVE]] >= MOST_SWEEPS or control[DAMPING] < _LEAST_DAMPING:
        return False
    elif not residual < _GROWTH_LIMIT * control[BEST_RESIDUAL] or cursor[SINCE_BEST] > _PATIENCE:
        control[DAMPING] *= 0.8
        cursor[RESTARTS] += 1
        cursor[SWEEPS] = 0
    return True


@kernel_without_heap
def advance(
    operator: Operator,
    solves: Solves,
    forcing: Forcing,
    state: State,
    by_lines: bool,
    board: Ints,
    last: int,
    log: Floats,
) -> int:
    """Sweep until solve number `last` is next or `log` is full of residuals. Returns the sweeps made, or −1."""
    cursor = state.cursor
    for made in range(len(log)):
        row = cursor[SOLVE]
        if row == last:
            return made
        u, dt = state.levels[solves.target[row]], forcing.dt[row]
        for job in range(_SWEEP if cursor[SWEEPS] else _BEGIN, _SEAM + 1):
            if job == _SWEEP:
                _feed_edges(operator, state, u, dt, np.int64(-1))
            cursor[JOB] = job
            offer(board)
            for member in range(len(board)):
                if member == 0 or take_back(board, member):
                    _work(operator, solves, forcing, state, by_lines, np.int64(member))
            if job == _BEGIN:
                _note_start(operator, forcing, state, row)
                state.largest_omega[row] = choose_omega(operator, state, solves.lead[row], dt, by_lines)
        log[made] = 0.0
        for member in range(len(board)):
            log[made] = max(log[made], state.worst[member, 0])
        # The error is the residual over the share that one sweep removes, which vanishes as ω nears 2.
        stop = forcing.stop[row]
        if not _judge(
            state, log[made], max(stop * min(4 * (2 - state.largest_omega[row]), 1.0) ** 2, min(stop, ROUNDING))
        ):
            return -1
        if cursor[SOLVE] > row:
            note_boundaries(operator, forcing, state, u, row)
    return len(log)
