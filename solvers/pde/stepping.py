"""The compiled time loop: start each solve from a guess, and sweep until the residual is small.

Threads share a sweep by runs of blocks. Every even block is relaxed before the odd ones beside it whoever does it,
so the numbers do not depend on the threads.
"""

import math

import numpy as np

from gridvol.models.arrays import Floats, Ints, Singles
from gridvol.solvers.numerics.simd import LANES, load, spread, store
from gridvol.solvers.pde.boundary import find_boundaries
from gridvol.solvers.pde.correction import apply_block, correct_block, prepare_block
from gridvol.solvers.pde.omega import adapt_boost, choose_omega
from gridvol.solvers.pde.operator import BEND_LOWER, CROSS_LOWER, FAR, MARGIN, SLOPE_LOWER, SPOT, Operator
from gridvol.solvers.pde.relaxation import relax_block
from gridvol.solvers.pde.schemes import Solves
from gridvol.solvers.pde.state import (
    BEST_RESIDUAL,
    BY_LINES,
    BY_POINTS,
    CORRECTING,
    DAMPING,
    FIRST_RESIDUAL,
    JOB,
    KIND,
    PREPARED,
    PREPARED_RESIDUAL,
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
_SINGLE_REACH = 1e-4
"""A correction is applied, and another begun, once its residual has fallen to this share of its first."""

# Jobs. A run's last block is the seam: it needs the next run's first.
_BEGIN, _PREPARE, _SWEEP, _SEAM, _APPLY = range(5)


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
def _keep_edges(operator: Operator, rhs: Floats | Singles, kept: Floats | Singles) -> None:
    """The edge lines' own right-hand sides, to which each sweep adds their second neighbours."""
    for edge in range(2):
        start = _line_start(operator, operator.edges[edge, 0])
        for i in range(kept.shape[1]):
            kept[edge, i] = rhs[start + i * LANES]


@kernel
def _feed_edges(
    operator: Operator,
    rhs: Floats | Singles,
    kept: Floats | Singles,
    u: Floats | Singles,
    dt: float,
    crew: tuple[Index, int],
) -> None:
    """Add each edge line's second neighbour to its right-hand side. `crew` is the caller's number, and their count.

    The thread that holds both lines does it, which keeps them in its cache. If none does it is the leader, as −1.
    """
    blocks, (member, members) = len(operator.line_terms), crew
    for edge in range(2):
        line, other = operator.edges[edge, 0], operator.edges[edge, 1]
        owner = ((line % blocks // 2 + 1) * members - 1) // (blocks // 2)
        together = owner == ((other % blocks // 2 + 1) * members - 1) // (blocks // 2)
        if member == (owner if together else -1):
            start, far = np.uint64(_line_start(operator, line)), np.uint64(_line_start(operator, other))
            weight = dt * operator.line_terms[line % blocks, FAR, line // blocks]
            for i in range(np.uint64(kept.shape[1])):
                at = i * np.uint64(LANES)
                rhs[start + at] = kept[edge, i] + weight * u[far + at]


@kernel
def _before_job(operator: Operator, state: State, u: Floats, dt: float, member: Index) -> None:
    job, crew = state.cursor[JOB], (member, len(state.worst))
    if job == _SWEEP and state.cursor[KIND] == CORRECTING:
        _feed_edges(operator, state.residuals, state.edge_residuals, state.changes, dt, crew)
    elif job in (_SWEEP, _PREPARE):
        _feed_edges(operator, state.rhs, state.edge_rhs, u, dt, crew)


@kernel
def _work(operator: Operator, solves: Solves, forcing: Forcing, state: State, member: Index) -> None:
    """One thread's share of the job. Each odd block follows its even neighbours at once, while they are in cache."""
    row, job, pairs, members = state.cursor[SOLVE], state.cursor[JOB], len(operator.line_terms) // 2, len(state.worst)
    first, count = 2 * (member * pairs // members), 2 * ((member + 1) * pairs // members - member * pairs // members)
    u, worst, kind, held = state.levels[solves.target[row]], state.worst[member, 0], state.cursor[KIND], forcing.held
    lead, dt, carry = solves.lead[row], forcing.dt[row], forcing.carry[row]
    _before_job(operator, state, u, dt, member)
    if job not in (_SWEEP, _SEAM):
        # The blocks that the last job left in cache come first.
        for block in range(first + count - 1, first - 1, -1) if job != _BEGIN else range(first, first + count):
            if job == _BEGIN:
                _begin_block(solves, forcing, state, row, block)
            elif job == _PREPARE:
                prepare_block(operator, state, u, block, lead, dt, carry, held)
            else:
                apply_block(operator, state, u, block, held)
        return
    for turn in range(count - 1) if job == _SWEEP else range(count - 1, count):
        block = int(first + (turn if turn in (0, count - 1) else turn + 1 if turn % 2 else turn - 1))
        if kind == CORRECTING:
            change = correct_block(operator, state, block, dt, held, state.short_scratch[member])
        else:
            change = relax_block(operator, state, u, block, lead, dt, carry, kind == BY_LINES, state.scratch[member])
        if turn == 0 or not change <= worst:
            worst = change if change == change else math.inf
    state.worst[member, 0] = worst


@kernel_without_heap
def serve(operator: Operator, solves: Solves, forcing: Forcing, state: State, board: Ints, member: int) -> None:
    while next_job(board, member):
        _work(operator, solves, forcing, state, member)


@kernel
def _share(operator: Operator, solves: Solves, forcing: Forcing, state: State, board: Ints, job: Index) -> None:
    row, state.cursor[JOB] = state.cursor[SOLVE], job
    _before_job(operator, state, state.levels[solves.target[row]], forcing.dt[row], np.int64(-1))
    offer(board)
    for member in range(len(board)):
        if member == 0 or take_back(board, member):
            _work(operator, solves, forcing, state, np.int64(member))


@kernel
def _note_start(operator: Operator, forcing: Forcing, state: State, row: int) -> None:
    """The solve's coefficients and obstacle."""
    lines, terms = forcing.obstacle[row], operator.spot_terms
    for i in range(len(state.obstacle)):
        for side in range(2):
            bend, slope, cross = BEND_LOWER + side, SLOPE_LOWER + side, CROSS_LOWER + side
            state.spot_terms[i, slope] = forcing.carry[row] * terms[i, slope]
            if len(forcing.leverage):
                state.spot_terms[i, bend] = terms[i, bend] = (
                    operator.unlevered[i, bend] * forcing.leverage[row // 2, i, 0]
                )
                state.spot_terms[i, cross] = terms[i, cross] = terms[i, slope] * forcing.leverage[row // 2, i, 1]
        state.obstacle[i] = max(lines[0] + lines[1] * terms[i, SPOT], lines[2] + lines[3] * terms[i, SPOT])
    size = operator.line_terms.size
    for at in range(0, size if len(forcing.line_terms) > 1 else 0, LANES):
        store(operator.line_terms, at, load(forcing.line_terms, row * size + at))
    _keep_edges(operator, state.rhs, state.edge_rhs)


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
    operator: Operator, solves: Solves, forcing: Forcing, state: State, board: Ints, last: int, log: Floats
) -> int:
    """Sweep until solve number `last` is next or `log` is full of residuals. Returns the sweeps made, or −1."""
    cursor, control = state.cursor, state.control
    for made in range(len(log)):
        row, correcting = cursor[SOLVE], cursor[KIND] == CORRECTING
        if row == last:
            return made
        if not cursor[SWEEPS]:
            _share(operator, solves, forcing, state, board, np.int64(_BEGIN))
            _note_start(operator, forcing, state, row)
            by_lines, cursor[PREPARED] = cursor[KIND] != BY_POINTS, 0
            state.largest_omega[row] = choose_omega(operator, state, solves.lead[row], forcing.dt[row], by_lines)
        if correcting and not cursor[PREPARED]:
            _share(operator, solves, forcing, state, board, np.int64(_PREPARE))
            _keep_edges(operator, state.residuals, state.edge_residuals)
        _share(operator, solves, forcing, state, board, np.int64(_SWEEP))
        _share(operator, solves, forcing, state, board, np.int64(_SEAM))
        log[made] = 0.0
        for member in range(len(board)):
            log[made] = max(log[made], state.worst[member, 0])
        # The error is the residual over the share that one sweep removes, which vanishes as ω nears 2.
        stop = forcing.stop[row]
        stop = max(stop * min(4 * (2 - state.largest_omega[row]), 1.0) ** 2, min(stop, ROUNDING))
        if correcting:
            if not cursor[PREPARED]:
                cursor[PREPARED], control[PREPARED_RESIDUAL] = 1, log[made]
            if log[made] <= max(stop, _SINGLE_REACH * control[PREPARED_RESIDUAL]):
                _share(operator, solves, forcing, state, board, np.int64(_APPLY))
                cursor[PREPARED] = 0
        if not _judge(state, log[made], stop):
            return -1
        if cursor[SOLVE] > row:
            note_boundaries(operator, forcing, state, state.levels[solves.target[row]], row)
    return len(log)
