"""The compiled time loop: start each solve from a guess, sweep until the residual is small, and adapt ω."""

import math
from typing import NamedTuple

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.solvers.core.jit import kernel
from gridvol.solvers.core.simd import LANES, aligned_zeros, load, store
from gridvol.solvers.heston_pde.operator import (
    ABOVE,
    BELOW,
    BEND_LOWER,
    BEND_UPPER,
    FAR,
    MARGIN,
    SPOT,
    VARIANCE,
    Operator,
    level_size,
)
from gridvol.solvers.heston_pde.relaxation import relax_block
from gridvol.solvers.heston_pde.schemes import SLOTS, Solves

MOST_SWEEPS = 20_000
FIRST_DAMPING = 1.0
_GROWTH_LIMIT = 100.0
_PATIENCE = 200
_LEAST_DAMPING = 0.01
_BOOST_STEP = 0.04

# Entries of State.control.
BOOST, BOOST_STEP, LAST_RATE, DAMPING, FIRST_RESIDUAL, BEST_RESIDUAL = range(6)
# Entries of State.cursor: the solve in hand, its sweeps since it was last started, since its best residual, restarts.
SOLVE, SWEEPS, SINCE_BEST, RESTARTS = range(4)


class Forcing(NamedTuple):
    """For each solve: its Δτ, carry and stopping residual, and its obstacle, max(a + b x, c + d x), as (a, b, c, d)."""

    dt: Floats
    carry: Floats
    stop: Floats
    obstacle: Floats


class State(NamedTuple):
    """All the memory of a run. The loop allocates nothing, and can pause after any sweep."""

    levels: Floats
    rhs: Floats
    edge_rhs: Floats
    obstacle: Floats
    omega: Floats
    scratch: Floats
    control: Floats
    cursor: Ints
    sweeps: Ints
    largest_omega: Floats


def new_state(operator: Operator, solves: int) -> State:
    spots, size = len(operator.spot_terms), level_size(operator)
    return State(
        levels=aligned_zeros(SLOTS, size),
        rhs=aligned_zeros(size),
        edge_rhs=np.zeros((2, spots)),
        obstacle=np.zeros(spots),
        omega=aligned_zeros(len(operator.line_terms), LANES),
        scratch=aligned_zeros(2 * spots * LANES),
        control=np.array([1.0, -_BOOST_STEP, 1.0, FIRST_DAMPING, 0.0, 0.0]),
        cursor=np.zeros(4, dtype=np.int64),
        sweeps=np.zeros(solves, dtype=np.int64),
        largest_omega=np.zeros(solves),
    )


@kernel
def _line_start(operator: Operator, line: int) -> int:
    blocks = len(operator.line_terms)
    return MARGIN + line % blocks * len(operator.spot_terms) * LANES + line // blocks


@kernel
def _begin_solve(operator: Operator, solves: Solves, forcing: Forcing, state: State, row: int) -> None:
    """Form the right-hand side, the starting guess and the obstacle."""
    levels, rhs, size = state.levels, state.rhs, len(state.rhs)
    sources, h, g = solves.sources[row], solves.history[row], solves.guess[row]
    s0, s1, s2, s3 = sources[0] * size, sources[1] * size, sources[2] * size, sources[3] * size
    h0, h1, h2, g0, g1, g2, g3 = h[0], h[1], h[2], g[0], g[1], g[2], g[3]
    target = solves.target[row] * size
    for at in range(MARGIN, size - MARGIN, LANES):
        u0, u1, u2 = load(levels, s0 + at), load(levels, s1 + at), load(levels, s2 + at)
        store(rhs, at, u0 * h0 + u1 * h1 + u2 * h2)
        store(levels, target + at, u0 * g0 + u1 * g1 + u2 * g2 + load(levels, s3 + at) * g3)
    lowest, highest = _line_start(operator, operator.edges[0, 0]), _line_start(operator, operator.edges[1, 0])
    lines = forcing.obstacle[row]
    for i in range(len(state.obstacle)):
        x = operator.spot_terms[i, SPOT]
        state.obstacle[i] = max(lines[0] + lines[1] * x, lines[2] + lines[3] * x)
        state.edge_rhs[0, i] = rhs[lowest + i * LANES]
        state.edge_rhs[1, i] = rhs[highest + i * LANES]


@kernel
def _choose_omega(operator: Operator, state: State, lead: float, dt: float, by_lines: bool) -> float:
    """Give each line Young's ω = 2 / (1 + √(1 − μ²)) for its own Jacobi radius μ, and return the largest.

    Where the variance's drift dominates its diffusion, μ is imaginary and ω falls below 1; one ω for the whole grid
    would diverge there. The adaptive boost scales the part above 1, and the guard's damping scales it all.
    """
    stiffest = 0.0
    if not by_lines:
        for i in range(len(operator.spot_terms)):
            stiffest = max(stiffest, operator.spot_terms[i, BEND_LOWER] + operator.spot_terms[i, BEND_UPPER])
    largest = 0.0
    for block in range(len(operator.line_terms)):
        terms = operator.line_terms[block]
        for k in range(LANES):
            below, above, along = dt * terms[BELOW, k], dt * terms[ABOVE, k], dt * terms[VARIANCE, k] * stiffest
            diagonal = lead + below + above + dt * terms[FAR, k] + along
            product = 4 * below * above
            radius_squared = ((math.sqrt(product) + along) ** 2 if product >= 0 else product + along**2) / diagonal**2
            omega = 2 / (1 + math.sqrt(max(1 - radius_squared, 1e-6)))
            if omega > 1:
                omega = 1 + (omega - 1) * state.control[BOOST]
            state.omega[block, k] = omega * state.control[DAMPING]
            largest = max(largest, state.omega[block, k])
    return largest


@kernel
def _sweep(operator: Operator, state: State, u: Floats, lead: float, dt: float, carry: float, by_lines: bool) -> float:
    """One zebra sweep. Each odd block follows as soon as its even neighbours are done, while they are in cache."""
    spot_terms, line_terms, rhs = operator.spot_terms, operator.line_terms, state.rhs
    blocks = len(line_terms)
    for edge in range(2):
        line = operator.edges[edge, 0]
        start, far = _line_start(operator, line), _line_start(operator, operator.edges[edge, 1])
        weight = dt * line_terms[line % blocks, FAR, line // blocks]
        for i in range(len(spot_terms)):
            rhs[start + i * LANES] = state.edge_rhs[edge, i] + weight * u[far + i * LANES]
    worst = 0.0
    for turn in range(blocks):
        block = turn if turn in (0, blocks - 1) else turn + 1 if turn % 2 else turn - 1
        change = relax_block(
            u, rhs, state.obstacle, spot_terms, line_terms, state.omega, block, lead, dt, carry, by_lines, state.scratch
        )
        if not change <= worst:
            worst = change if change == change else math.inf
    return worst


@kernel
def _adapt(control: Floats, rate: float) -> None:
    """Climb towards the boost whose residuals fall fastest: keep going while the rate improves, else turn round."""
    if rate > control[LAST_RATE]:
        control[BOOST_STEP] = -control[BOOST_STEP]
    control[LAST_RATE] = rate
    control[BOOST] = min(max(control[BOOST] + control[BOOST_STEP], 0.5), 1.0)


@kernel
def advance(operator: Operator, solves: Solves, forcing: Forcing, state: State, by_lines: bool, log: Floats) -> int:
    """Make as many sweeps as `log` has room for, writing their residuals there, and return how many were made.

    A solve whose residual grows or stalls starts again with a smaller ω. Returns −1 when that no longer helps.
    """
    control, cursor = state.control, state.cursor
    for made in range(len(log)):
        row = cursor[SOLVE]
        if row == len(solves.lead):
            return made
        lead, dt = solves.lead[row], forcing.dt[row]
        if cursor[SWEEPS] == 0:
            _begin_solve(operator, solves, forcing, state, row)
            state.largest_omega[row] = _choose_omega(operator, state, lead, dt, by_lines)
        residual = _sweep(operator, state, state.levels[solves.target[row]], lead, dt, forcing.carry[row], by_lines)
        log[made] = residual
        state.sweeps[row] += 1
        cursor[SWEEPS] += 1
        cursor[SINCE_BEST] += 1
        if cursor[SWEEPS] == 1:
            control[FIRST_RESIDUAL] = residual
        if cursor[SWEEPS] == 1 or residual < control[BEST_RESIDUAL]:
            control[BEST_RESIDUAL] = residual
            cursor[SINCE_BEST] = 0
        if residual <= forcing.stop[row]:
            if cursor[SWEEPS] > 2 and residual > 0:
                _adapt(control, (residual / control[FIRST_RESIDUAL]) ** (1 / (cursor[SWEEPS] - 1)))
            cursor[SOLVE] += 1
            cursor[SWEEPS] = 0
        elif state.sweeps[row] >= MOST_SWEEPS or control[DAMPING] < _LEAST_DAMPING:
            return -1
        elif not residual < _GROWTH_LIMIT * control[BEST_RESIDUAL] or cursor[SINCE_BEST] > _PATIENCE:
            control[DAMPING] *= 0.8
            cursor[RESTARTS] += 1
            cursor[SWEEPS] = 0
    return len(log)
