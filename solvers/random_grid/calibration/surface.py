"""Andreasen-Huge interpolation: an arbitrage-free surface through the quotes, on the pricing grid's own axes.

Between two quoted expiries the local vol is constant in time, piecewise linear in ln(strike), and flat beyond the
quotes. It is fitted by least squares through the same implicit steps that pricing takes, so a model with no vol of
variance has exactly this local vol, and as the steps shrink the densities between expiries lose their peaks.
"""

import math

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.models.market.market import Smile
from gridvol.solvers.analytic.black import log_time_value
from gridvol.solvers.numerics.least_squares import Quadratic, minimise
from gridvol.solvers.numerics.simd import TINY, aligned_zeros, padded
from gridvol.solvers.random_grid.calibration.local_steps import (
    roll_density,
)
from gridvol.solvers.random_grid.calibration.misfit import local_vols, misfit_products
from gridvol.solvers.random_grid.calibration.roughness import Roughness
from gridvol.solvers.random_grid.lattice import spot_rates
from gridvol.solvers.runtime.memo import Memo, fingerprint
from gridvol.solvers.runtime.progress import Monitor

MOST_KNOTS = 31

FITS: Memo[tuple[Floats, Floats]] = Memo(20_000_000)
"""A smile's fit serves every model, and every surface that is the same up to that smile."""


def _knots(smile: Smile) -> Ints:
    """The quotes at which the local vol is free: all of a sparse smile, or some that lie closest at the money."""
    count = len(smile.strikes)
    if count <= MOST_KNOTS:
        return np.arange(count)
    places = np.arcsinh(np.log(smile.moneyness) / (smile.atm_vol * math.sqrt(smile.expiry)))
    return np.unique(np.searchsorted(places, np.linspace(places[0], places[-1], MOST_KNOTS)).clip(0, count - 1))


class SurfaceFit:
    """Fits the smiles one after another, carrying the density from each to the next."""

    def __init__(self, spots: Floats, start: int) -> None:
        self._spots, self._rates = spots, spot_rates(spots)
        self.density = np.full(len(spots), TINY)
        self.density[start] = 1.0
        self._previous: Smile | None = None
        self._history = fingerprint(spots)

    def fit_next(self, smile: Smile, steps: Floats, monitor: Monitor) -> Floats:
        """The local vol, by node, that takes the density to `smile` in time steps of the lengths `steps`."""
        self._history = fingerprint(self._history, smile.expiry, smile.moneyness, smile.vols, smile.bands, steps)
        vols, self.density = FITS.get(self._history, lambda: self._fit(smile, steps, monitor), 16 * len(self._spots))
        self._previous = smile
        return vols

    def rolled(self, steps: Floats, vols: Floats, start: Floats) -> Floats:
        """The masses after each step."""
        return roll_density(steps, self._rates, vols, start)

    def _fit(self, smile: Smile, steps: Floats, monitor: Monitor) -> tuple[Floats, Floats]:
        chosen, strikes, root = _knots(smile), smile.moneyness, math.sqrt(smile.expiry)
        knots, level, spots = np.log(strikes[chosen]), smile.atm_vol, self._spots
        places, cells = np.interp(np.log(spots), knots, np.arange(len(knots))), np.searchsorted(spots, strikes)
        # The log of a price is nearly linear in its vol even far from the money; dividing by the slope gives vols.
        targets, slopes = log_time_value(strikes, smile.vols * root)
        quotes = np.array([strikes, targets, 1 / (slopes * root), *smile.bands])
        state, roughness = aligned_zeros(len(spots), padded(len(knots) + 1)), Roughness(smile, knots / (level * root))
        given = level, places, steps, spots, self._rates, self.density, quotes, cells, state

        def evaluate(parameters: Floats) -> Quadratic:
            monitor.check()
            products, (cost, gradient, curvature) = misfit_products(parameters, *given), roughness.at(parameters)
            return Quadratic(cost + products[0, 0], gradient + products[0, 1:], curvature + products[1:, 1:])

        best = minimise(evaluate, np.log(self._forward_vols(smile)[chosen] / level).clip(-2.0, 2.0))
        vols = local_vols(best, level, places)[0]
        return vols, self.rolled(steps, vols, self.density)[-1].copy()

    def _forward_vols(self, smile: Smile) -> Floats:
        """The starting guess: the forward vol from the previous smile at the same moneyness."""
        previous = self._previous
        if previous is None:
            return smile.vols
        before = np.interp(smile.moneyness, previous.moneyness, previous.vols) ** 2 * previous.expiry
        forward = (smile.vols**2 * smile.expiry - before) / (smile.expiry - previous.expiry)
        return np.sqrt(np.clip(forward, smile.vols**2 / 4, smile.vols**2 * 4))
