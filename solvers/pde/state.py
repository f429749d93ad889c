"""The inputs and the memory of the compiled time loop."""

from typing import NamedTuple

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.solvers.numerics.simd import LANES, aligned_zeros
from gridvol.solvers.pde.operator import Operator, level_size
from gridvol.solvers.pde.schemes import SLOTS

FIRST_DAMPING = 1.0
_BOOST_STEP = 0.04

# Entries of State.control.
BOOST, BOOST_STEP, LAST_RATE, DAMPING, FIRST_RESIDUAL, BEST_RESIDUAL = range(6)
# Entries of State.cursor: the solve in hand, its sweeps since it was last started, since its best residual, restarts;
# the job that the threads share, and the lower of the two lines whose exercise boundary is noted, or −1.
SOLVE, SWEEPS, SINCE_BEST, RESTARTS, JOB, WATCHED = range(6)


class Forcing(NamedTuple):
    """For each solve: its Δτ, carry and stopping residual, its obstacle, and u on each end that is a barrier."""

    dt: Floats
    carry: Floats
    stop: Floats
    obstacle: Floats
    walls: Floats
    leverage: Floats
    """By step of two solves and by spot, ℓ² and ℓ; empty where ℓ is 1."""


class State(NamedTuple):
    """All the memory of a run. The loop allocates nothing, and can pause after any sweep."""

    levels: Floats
    rhs: Floats
    edge_rhs: Floats
    obstacle: Floats
    omega: Floats
    scratch: Floats
    worst: Floats
    """Each thread's largest residual, a cache line apart."""
    control: Floats
    cursor: Ints
    sweeps: Ints
    largest_omega: Floats
    boundaries: Floats


def new_state(operator: Operator, solves: int, threads: int, watched: int) -> State:
    spots, size = len(operator.spot_terms), level_size(operator)
    return State(
        levels=aligned_zeros(SLOTS, size),
        rhs=aligned_zeros(size),
        edge_rhs=np.zeros((2, spots)),
        obstacle=np.zeros(spots),
        omega=aligned_zeros(len(operator.line_terms), LANES),
        scratch=aligned_zeros(threads, 2 * spots * LANES),
        worst=aligned_zeros(threads, 2 * LANES),
        control=np.array([1.0, -_BOOST_STEP, 1.0, FIRST_DAMPING, 0.0, 0.0]),
        cursor=np.array([0, 0, 0, 0, 0, watched], dtype=np.int64),
        sweeps=np.zeros(solves, dtype=np.int64),
        largest_omega=np.zeros(solves),
        boundaries=np.zeros((solves, 2, 2)),
    )
