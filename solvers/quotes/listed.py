"""One expiry's listed options: which to trust, and their Black vols."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gridvol.models.arrays import Floats
from gridvol.models.files.quotes.chain import Listed
from gridvol.models.limits import MAX_LEVEL
from gridvol.models.market.market import MAX_VOL, MIN_VOL, Quote
from gridvol.models.market.times import Time
from gridvol.solvers.analytic.black import implied_deviation
from gridvol.solvers.quotes.early_exercise import premiums
from gridvol.solvers.quotes.parity import Pairs

_NEIGHBOURS = 3
_SPOT_SPREAD = 5e-4
_FINEST_TICK = 1e-5


def _tick(prices: Floats) -> float:
    """The lowest price, if it is the step of all of them, or a few steps and the floor of several options."""
    if not len(prices) or prices.max() < 20 * (lowest := float(prices.min())):
        return 0.0
    step = math.gcd(*(round(price / _FINEST_TICK) for price in prices.tolist())) * _FINEST_TICK
    return lowest if lowest < step * (10.5 if np.count_nonzero(prices == lowest) > 1 else 1.5) else 0.0


class Expiry:
    """`reasons` says why each option gives no quote, and is empty for those that still may."""

    def __init__(self, time: Time, years: float, options: Sequence[Listed], use_last: bool) -> None:
        self.time, self.years = time, years
        self.signs, self.strikes, bids, asks, lasts = np.array([each[3:] for each in options], dtype=float).T.copy()
        self.bids, self.asks = (lasts, lasts.copy()) if use_last else (bids, asks)
        self.reasons = np.full(len(options), "", dtype=object)
        self._premiums = np.zeros(len(options))
        self.drop(np.full(len(options), years <= 0), f"expired: {time}")
        self.drop(~(self.bids > 0), "no price" if use_last else "no bid")
        self.drop(~(self.asks > 0), "no ask")
        self.drop(self.asks > MAX_LEVEL, "the ask is too dear for any vol")
        self.drop(self.bids > self.asks, "crossed: the bid is above the ask")
        self._tick = _tick(self.bids[self.live]) if use_last else 0.0
        self.drop(self.bids <= self._tick, "the price is the minimum tick, which says nothing of the vol")
        self.bids[~self.live] = self.asks[~self.live] = math.nan
        roots = np.array([each.root for each in options])
        if len(counts := Counter(sorted(roots[self.live]))) > 1:
            kept = counts.most_common(1)[0][0]
            self.drop(roots != kept, f"another root, {kept}, has more quotes at this expiry")
        live = np.flatnonzero(self.live)
        first = live[np.unique((self.signs * self.strikes)[live], return_index=True)[1]]
        self.drop(~np.isin(np.arange(len(options)), first), "repeats an earlier row's option")

    @property
    def live(self) -> NDArray[np.bool_]:
        return self.reasons == ""

    def drop(self, which: NDArray[np.bool_], reason: str) -> None:
        self.reasons[which & self.live] = reason

    def rescale(self, factor: float) -> None:
        self.bids, self.asks, self._tick = factor * self.bids, factor * self.asks, factor * self._tick

    def _mids(self) -> Floats:
        return (self.bids + self.asks) / 2 - self._premiums

    def pairs(self) -> Pairs:
        calls, puts = (np.flatnonzero(self.live & (self.signs == sign)) for sign in (1, -1))
        strikes, *places = np.intersect1d(self.strikes[calls], self.strikes[puts], return_indices=True)
        calls, puts, mids = calls[places[0]], puts[places[1]], self._mids()
        widths = np.hypot(*((self.asks - self.bids)[each] / 2 for each in (calls, puts)))
        floor = 0.002 * np.abs(mids[calls] + mids[puts]) * (1 if widths.any() else 5)
        return Pairs(self.years, strikes, mids[calls] - mids[puts], np.maximum(widths, floor) + 1e-300)

    def calls_bear_out(self, spot: float) -> bool:
        """An American call is never offered below its exercise value, even on the eve of a dividend."""
        calls = self.live & (self.signs > 0)
        return int(np.count_nonzero(self.strikes[calls] + self.asks[calls] < spot * (1 - _SPOT_SPREAD))) < 2

    def _deviations(self, prices: Floats, forward: float, discount: float) -> Floats:
        time_values = prices / discount - np.maximum(self.signs * (forward - self.strikes), 0.0)
        return implied_deviation(self.strikes / forward, np.where(self.live, time_values / forward, 0.0))

    def strip_early_exercise(self, spot: float, forward: float, discount: float) -> None:
        for _ in range(2):
            deviations = np.nan_to_num(self._deviations(self._mids(), forward, discount)).clip(1e-3, 5.0)
            self._premiums = premiums(spot, forward, discount, self.signs, self.strikes, deviations)

    def quotes(self, forward: float, discount: float) -> list[Quote]:
        """Out of the money, or in it where the expiry has only one right."""
        if len(set(self.signs[self.live])) == 2:
            self.drop((self.strikes >= forward) != (self.signs > 0), "in the money")
        bids, mids, asks = (
            self._deviations(prices, forward, discount) / math.sqrt(self.years)
            for prices in (self.bids - self._premiums, self._mids(), self.asks - self._premiums)
        )
        intrinsic = discount * self.signs * (forward - self.strikes)
        self.drop(
            (bids < MIN_VOL) | (self.bids - self._premiums <= intrinsic + self._tick),
            "the bid is no more than the intrinsic value",
        )
        self.drop(~(asks <= MAX_VOL), "the ask is too dear for any vol")
        self.drop(asks > 2 * bids, "the ask's vol is more than twice the bid's")
        self._drop_strays(bids, mids, asks)
        order = np.flatnonzero(self.live)[np.argsort(self.strikes[self.live])]
        rows = np.column_stack((self.strikes, mids, bids, asks))[order].tolist()
        return [
            Quote(expiry=self.time, strike=strike, vol=vol, bid=bid, ask=ask)
            if bid < ask
            else Quote(expiry=self.time, strike=strike, vol=vol)
            for strike, vol, bid, ask in rows
        ]

    def _drop_strays(self, bids: Floats, mids: Floats, asks: Floats) -> None:
        """A stale quote lies far off the lines through pairs of its neighbours."""
        order = np.flatnonzero(self.live)[np.argsort(self.strikes[self.live])]
        count = 2 * _NEIGHBOURS + 1
        if len(order) < count:
            return
        logs, vols, index = np.log(self.strikes[order]), mids[order], np.arange(len(order))[:, None]
        window = np.clip(index - _NEIGHBOURS, 0, len(order) - count) + np.arange(count)
        others = window[window != index].reshape(len(order), -1)
        first, second = (others[:, each] for each in np.triu_indices(count - 1, 1))
        lines = vols[first] + (vols[second] - vols[first]) * (logs[:, None] - logs[first]) / (
            logs[second] - logs[first]
        )
        low, high = np.quantile(lines, (0.2, 0.8), axis=1)
        slack = 0.03 * vols + (high - low)
        stray = np.zeros(len(mids), dtype=bool)
        stray[order] = (bids[order] > high + slack) | (asks[order] < low - slack)
        self.drop(stray, "far off its neighbours' vols, so probably stale")
