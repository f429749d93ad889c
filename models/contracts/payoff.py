"""A path contract in its markets."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.contracts.path import Flow, Path, PathContract
from gridvol.models.market.market import Forwards
from gridvol.models.market.times import SAME_TIME

_USUAL_VOL, _USUAL_PATHS, _SPREAD_SHARES = 0.2, 256, (0.25, 3.0)


class Payoff:
    """From the levels still to come to the present value of its flows."""

    def __init__(self, contract: PathContract, markets: Sequence[Forwards]) -> None:
        self.contract, self.markets = contract, markets
        spots = [market.spot for market in markets]
        self.known = np.array(contract.known_levels(spots)).reshape(-1, len(spots)).T
        """By asset and observed time."""
        self.times = contract.times[self.known.shape[1] :]
        """The observed times still to come."""
        self.discount = markets[0].discount(contract.expiry + contract.delay)
        self._all_times, self._initial = np.array(contract.times), np.array(contract.initial or spots)
        self._dividends = np.array([market.paid_between(contract.times) for market in markets])

    def path(self, coming: Floats, survival: Floats | None = None, extremes: Floats | None = None) -> Path:
        """Each is as in `Path`, for the times still to come."""
        count, paths = self.known.shape[1], coming.shape[2]
        levels = np.empty((len(self.known), count + coming.shape[1], paths), coming.dtype)
        levels[:, :count], levels[:, count:] = self.known[:, :, None], coming
        alive = np.ones((len(self.contract.watches), *levels.shape[1:]), coming.dtype)
        if survival is not None:
            alive[:, count:] = survival
        for watch, time in enumerate(self.contract.touched):
            alive[watch, self._all_times[: alive.shape[1]] > time - SAME_TIME] = 0.0
        sides = np.array([each.side for each in self.contract.extremes], coming.dtype)[:, None]
        furthest = np.zeros((len(sides), paths), coming.dtype) - np.inf if extremes is None else sides * extremes
        if self.contract.reached:
            furthest = np.maximum(furthest, sides * np.array(self.contract.reached, coming.dtype)[:, None])
        initial, dividends = self._initial.astype(coming.dtype), self._dividends.astype(coming.dtype)
        return Path(
            self._all_times,
            self.contract.expiry,
            levels,
            initial,
            dividends,
            alive,
            sides * furthest,
            self.known,
            self._initial,
        )

    def values(self, path: Path) -> Floats:
        """By path."""
        assert self.contract.flows is not None
        return sum(map(self.worth, self.contract.flows(path)), np.zeros(path.levels.shape[2]))

    def worth(self, flow: Flow) -> Floats:
        """By path. The first market's rate discounts."""
        times, rate = np.atleast_1d(flow.time), self.markets[0].rate
        interest = rate.integral(times)
        if self.contract.elapsed:
            interest = np.where(times < 0, times * rate.short_rate, interest)
        discounts = np.exp(-interest) * (times > -self.contract.elapsed - SAME_TIME)
        return np.einsum("t,tp->p", discounts, np.atleast_2d(flow.amount))

    def settled(self) -> float:
        """The value once every level is known."""
        return float(self.values(self.path(np.empty((len(self.known), 0, 1))))[0])

    def default_tolerance(self, price: float) -> float:
        if self.contract.tolerance.by_spread:
            # What a swap's gains and losses cancel is part of its size. It is 0 for a payoff of one sign.
            values = self._usual_values
            spread, price = float(values.std()), abs(price) + float(np.abs(values).mean() - abs(values.mean()))
            price = min(max(abs(price), _SPREAD_SHARES[0] * spread), _SPREAD_SHARES[1] * spread or math.inf)
        return self.contract.tolerance.at(price, self.discount, self.markets[0].spot)

    def usual_tolerance(self) -> float:
        """The default one, before there is a price."""
        return self.default_tolerance(float(self._usual_values.mean()) if self.contract.tolerance.by_spread else 0.0)

    def usual_levels(self, paths: int) -> Floats:
        """The levels to come on a few paths of a usual vol. They are the same for every model."""
        times = np.array(self.times)[:, None]
        moves = np.random.default_rng(0).standard_normal((len(self.markets), len(times), paths))
        logs = np.cumsum(_USUAL_VOL * np.sqrt(np.diff(times, axis=0, prepend=0.0)) * moves, axis=1)
        return np.array([market.forwards(times) for market in self.markets]) * np.exp(logs - _USUAL_VOL**2 * times / 2)

    @cached_property
    def _usual_values(self) -> Floats:
        return self.values(self.path(self.usual_levels(_USUAL_PATHS)))

    def vol_terms(self, price: float) -> float | None:
        return self.contract.vol_terms(price / self.discount) if self.contract.vol_terms else None
