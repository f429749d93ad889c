"""The inputs and the memory of the compiled time loop."""

from typing import NamedTuple

import numpy as np

from gridvol.models.arrays import Floats, Ints, Singles
from gridvol.solvers.numerics.simd import LANES, aligned_zeros
from gridvol.solvers.pde.operator import Operator, level_size
from gridvol.solvers.pde.schemes import SLOTS

FIRST_DAMPING = 1.0
_BOOST_STEP = 0.04

# Entries of State.control.
BOOST, BOOST_STEP, LAST_RATE, DAMPING, FIRST_RESIDUAL, BEST_RESIDUAL, PREPARED_RESIDUAL = range(7)
# Entries of State.cursor: the solve in hand, its sweeps since it was last started, since its best residual, restarts;
# the job that the threads share, and the lower of the two lines whose exercise boundary is noted, or −1;
# the kind of sweep, and whether the correction has been prepared.
SOLVE, SWEEPS, SINCE_BEST, RESTARTS, JOB, WATCHED, KIND, PREPARED = range(8)
# Kinds of sweep.
CORRECTING, BY_LINES, BY_POINTS = range(3)


class Forcing(NamedTuple):
    """For each solve: its Δτ, carry and stopping residual, its obstacle, and u on each end that is a barrier."""

    dt: Floats
    carry: Floats
    stop: Floats
    obstacle: Floats
    walls: Floats
    leverage: Floats
    """By step of two solves and by spot, ℓ² and ℓ; empty where ℓ is 1."""
    line_terms: Floats
    """For each solve, or once for all."""
    held: bool
    """Whether there is an obstacle."""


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
    spot_terms: Singles
    """From here on, what the correction needs. These slopes are times the solve's carry."""
    residuals: Singles
    inverses: Singles
    changes: Singles
    gaps: Singles
    edge_residuals: Singles
    short_scratch: Singles


def new_state(operator: Operator, solves: int, threads: int, watched: int, kind: int) -> State:
    spots, size = len(operator.spot_terms), level_size(operator)
    # The spare room keeps the four arrays from sharing cache sets.
    residuals, inverses, changes, gaps = aligned_zeros(4, size // 2 + 8 * LANES).view(np.float32)[:, :size]
    levels = aligned_zeros(SLOTS + 1, size)
    return State(
        levels=levels[:SLOTS],
        rhs=levels[SLOTS],
        edge_rhs=np.zeros((2, spots)),
        obstacle=np.zeros(spots),
        omega=aligned_zeros(len(operator.line_terms), LANES),
        scratch=aligned_zeros(threads, 2 * spots * LANES),
        worst=aligned_zeros(threads, 2 * LANES),
        control=np.array([1.0, -_BOOST_STEP, 1.0, FIRST_DAMPING, 0.0, 0.0, 0.0]),
        cursor=np.array([0, 0, 0, 0, 0, watched, kind, 0], dtype=np.int64),
        sweeps=np.zeros(solves, dtype=np.int64),
        largest_omega=np.zeros(solves),
        boundaries=np.zeros((solves, 2, 2)),
        spot_terms=operator.spot_terms.astype(np.float32),
        residuals=residuals,
        inverses=inverses,
        changes=changes,
        gaps=gaps,
        edge_residuals=np.zeros((2, spots), dtype=np.float32),
        short_scratch=aligned_zeros(threads, spots * LANES).view(np.float32),
    )
