"""Andreasen-Huge interpolation: an arbitrage-free surface through the quotes, on the pricing grid's own axes.

Between two quoted expiries the local vol is constant in time, piecewise linear in ln(strike), and flat beyond the
quotes. It is fitted by least squares through the same implicit steps that pricing takes, so a model with no vol of
variance has exactly this local vol, and as the steps shrink the densities between expiries lose their peaks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.models.market.market import Smile
from gridvol.solvers.analytic.black import log_time_value
from gridvol.solvers.numerics.least_squares import Quadratic, follow, minimise
from gridvol.solvers.numerics.simd import TINY, aligned_zeros, padded
from gridvol.solvers.random_grid.calibration.local_steps import option_values, roll_density
from gridvol.solvers.random_grid.calibration.misfit import local_vols, misfit_products
from gridvol.solvers.random_grid.calibration.roughness import Roughness
from gridvol.solvers.random_grid.lattice import spot_rates
from gridvol.solvers.runtime.memo import Memo, fingerprint
from gridvol.solvers.runtime.progress import Monitor

MOST_KNOTS = 31

_Objective = Callable[[Floats], Quadratic]
_Given = tuple[float, Floats, Floats, Floats]
"""A fit's level, the nodes' places among its knots, its time steps and its quotes."""


@dataclass(frozen=True, eq=False)
class LocalSmile:
    """The local vol that reaches one smile, and what its response to a small change in the quotes needs."""

    smile: Smile
    chosen: Ints
    """The quotes that are knots."""
    level: float
    parameters: Floats
    vols: Floats
    """By node."""
    density: Floats
    """At the smile's expiry."""
    misses: Floats
    """In vol, at the knots."""
    stiffness: Floats
    """The roughness's curvature by the parameters."""


FITS: Memo[LocalSmile] = Memo(30_000_000)
"""A smile's fit serves every model, and every surface that is the same up to that smile."""


def quote_rows(smile: Smile) -> Floats:
    """As `misfit_products` takes them. The log of a price is nearly linear in its vol, even far from the money."""
    root = math.sqrt(smile.expiry)
    targets, slopes = log_time_value(smile.moneyness, smile.vols * root)
    return np.array([smile.moneyness, targets, 1 / (slopes * root), *smile.bands])


def places_among(knots: Floats, spots: Floats) -> Floats:
    """Where each node lies among the `knots`, which are strikes over the forward."""
    return np.interp(np.log(spots), np.log(knots), np.arange(len(knots)))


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
        self.fits: list[LocalSmile] = []
        self._history = fingerprint(spots)

    def fit_next(self, smile: Smile, steps: Floats, monitor: Monitor) -> Floats:
        """The local vol, by node, that takes the density to `smile` in time steps of the lengths `steps`."""
        return self._take(smile, steps, "", partial(self._fit, smile, steps, monitor))

    def follow_next(self, anchor: LocalSmile, smile: Smile, steps: Floats, monitor: Monitor, *, refit: bool) -> Floats:
        """The same for a smile that is the `anchor`'s but for a small bump, and smooth in that bump.

        A fit from scratch is not: between a bid and an ask it has many minima. Here each knot's vol moves as its quote
        does. Without `refit`, the local vol stays with its strikes instead.
        """
        kind = fingerprint(anchor.parameters, anchor.misses, refit)
        return self._take(smile, steps, kind, partial(self._follow, anchor, smile, steps, monitor, refit))

    def rolled(self, steps: Floats, vols: Floats, start: Floats) -> Floats:
        """The masses after each step."""
        return roll_density(steps, self._rates, vols, start)

    def _take(self, smile: Smile, steps: Floats, kind: str | bytes, make: Callable[[], LocalSmile]) -> Floats:
        self._history = fingerprint(self._history, kind, smile.expiry, smile.moneyness, smile.vols, smile.bands, steps)
        self.fits.append(fit := FITS.get(self._history, make, 16 * len(self._spots) + 8 * MOST_KNOTS**2))
        self.density = fit.density
        return fit.vols

    def _objective(self, knots: int, penalty: _Objective, given: _Given, monitor: Monitor) -> _Objective:
        level, places, steps, quotes = given
        spots, state = self._spots, aligned_zeros(len(self._spots), padded(knots + 1))
        fixed = level, places, steps, spots, self._rates, self.density, quotes, np.searchsorted(spots, quotes[0]), state

        def evaluate(parameters: Floats) -> Quadratic:
            monitor.check()
            products, (cost, gradient, curvature) = misfit_products(parameters, *fixed), penalty(parameters)
            return Quadratic(cost + products[0, 0], gradient + products[0, 1:], curvature + products[1:, 1:])

        return evaluate

    def _fit(self, smile: Smile, steps: Floats, monitor: Monitor) -> LocalSmile:
        chosen, level, quotes = _knots(smile), smile.atm_vol, quote_rows(smile)
        knots = smile.moneyness[chosen]
        places = places_among(knots, self._spots)
        roughness = Roughness(smile, np.log(knots) / (level * math.sqrt(smile.expiry)))
        start = np.log(self._forward_vols(smile)[chosen] / level).clip(-2.0, 2.0)
        best = minimise(self._objective(len(start), roughness.at, (level, places, steps, quotes), monitor), start)
        vols = local_vols(best, level, places)[0]
        density = self.rolled(steps, vols, self.density)[-1].copy()
        misses = quotes[2, chosen] * (np.log(option_values(self._spots, knots, density) + TINY) - quotes[1, chosen])
        return LocalSmile(smile, chosen, level, best, vols, density, misses, roughness.at(best).curvature)

    def _follow(self, anchor: LocalSmile, smile: Smile, steps: Floats, monitor: Monitor, refit: bool) -> LocalSmile:
        # Cash dividends can rule a few of the lowest strikes in or out.
        chosen = np.maximum(anchor.chosen + len(smile.strikes) - len(anchor.smile.strikes), 0)
        quotes, best = quote_rows(smile.chosen(chosen)), anchor.parameters
        quotes[1] += anchor.misses / quotes[2]
        quotes[3:] = 0.0
        places = places_among(quotes[0], self._spots)

        def penalty(parameters: Floats) -> Quadratic:
            pull = anchor.stiffness @ (parameters - anchor.parameters)
            return Quadratic(float((parameters - anchor.parameters) @ pull), pull, anchor.stiffness)

        if refit:
            best = follow(self._objective(len(best), penalty, (anchor.level, places, steps, quotes), monitor), best)
        vols = local_vols(best, anchor.level, places)[0]
        return replace(anchor, vols=vols, density=self.rolled(steps, vols, self.density)[-1].copy())

    def _forward_vols(self, smile: Smile) -> Floats:
        """The starting guess: the forward vol from the previous smile at the same moneyness."""
        if not self.fits:
            return smile.vols
        previous = self.fits[-1].smile
        before = np.interp(smile.moneyness, previous.moneyness, previous.vols) ** 2 * previous.expiry
        forward = (smile.vols**2 * smile.expiry - before) / (smile.expiry - previous.expiry)
        return np.sqrt(np.clip(forward, smile.vols**2 / 4, smile.vols**2 * 4))
