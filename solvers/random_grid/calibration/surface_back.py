"""The surface's fit in reverse: from derivatives by the local vol and the masses to those by the quotes.

It is the transpose of `SurfaceFit.follow_next`. With J the knots' vols by the parameters and R the roughness's
curvature, a change in the quotes moves the parameters by (JᵀJ + R)⁻¹ Jᵀ times it.
"""

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.events import option_payoffs
from gridvol.solvers.numerics.simd import TINY, aligned_zeros, padded
from gridvol.solvers.random_grid.calibration.local_steps import roll_back, roll_tangents, time_values
from gridvol.solvers.random_grid.calibration.misfit import local_vols
from gridvol.solvers.random_grid.calibration.surface import LocalSmile, places_among, quote_rows


def smile_back(
    fit: LocalSmile,
    spots: Floats,
    rates: Floats,
    steps: Floats,
    masses: Floats,
    by_masses: Floats,
    by_vols: Floats,
    until: int,
) -> tuple[Floats, Floats]:
    """The derivatives by the knots' quoted vols, and by the masses before the first of `steps`.

    `masses` and `by_masses` are after each step. The smile expires after `until` of them; its local vol may go on.
    """
    (strikes, _, scales), count = quote_rows(fit.smile.chosen(fit.chosen))[:3], len(fit.chosen)
    places, state = places_among(strikes, spots), aligned_zeros(len(spots), padded(count + 1))
    slopes = local_vols(fit.parameters, fit.level, places)[1]
    roll_tangents(steps[:until], rates, fit.vols, places, masses[:until], state)
    rows = time_values(spots, strikes, np.searchsorted(spots, strikes), state)
    vols_by_price = scales / (rows[:, 0] + TINY)
    jacobian = rows[:, 1 : count + 1] * vols_by_price[:, None] * slopes

    by_start, through_masses = roll_back(steps, rates, fit.vols, masses, by_masses)
    hats = np.maximum(1 - np.abs(places - np.arange(count)[:, None]), 0.0)
    by_parameters = slopes * (hats @ (by_vols + through_masses))
    curvature = jacobian.T @ jacobian + fit.stiffness
    by_quotes = jacobian @ np.linalg.solve(curvature + 1e-14 * curvature.trace() * np.eye(count), by_parameters)

    # Earlier masses that raise this smile's prices act as lower quotes do.
    seeds = np.zeros((until, len(spots)))
    seeds[-1] = -(by_quotes * vols_by_price) @ option_payoffs(spots, strikes, np.where(strikes < 1, -1.0, 1.0))
    return by_quotes, by_start + roll_back(steps[:until], rates, fit.vols, masses[:until], seeds)[0]
