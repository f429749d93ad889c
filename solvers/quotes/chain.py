"""From the prices of option chains to a market: curves that give each expiry's forward, and vols."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import groupby

import numpy as np

from gridvol.models.errors import InputError
from gridvol.models.files.quotes import carry
from gridvol.models.files.quotes.chain import Chain, Listed
from gridvol.models.files.quotes.expiries import no_live_quotes
from gridvol.models.files.quotes.quote_options import ChoiceNeeded, Dropped, ImportedQuotes, QuoteOptions
from gridvol.models.files.quotes.spot import LOOSE, TIGHT, ForwardCurve, Spots, coming_dividends
from gridvol.models.limits import MAX_QUOTES
from gridvol.models.market.curves import SHORT_JUMP, Curve, Rates
from gridvol.models.market.market import Forwards, Market
from gridvol.solvers.quotes.listed import Expiry
from gridvol.solvers.quotes.parity import implied_rates
from gridvol.solvers.quotes.price_units import settle_units

_STRIPPING_ROUNDS = 5


def market_from_chains(chains: Sequence[Chain], options: QuoteOptions) -> ImportedQuotes:
    today = chains[0].today

    def length(pair: tuple[Listed, int]) -> float:
        return chains[pair[1]].expiries[pair[0].expiry][0]

    listed = sorted(((each, n) for n, chain in enumerate(chains) for each in chain.options), key=length)
    notes = [note for chain in chains for note in chain.notes]
    use_last = not any(each.bid > 0 and each.ask > 0 for each, _ in listed)
    notes += ["There are no bids and asks, so last prices are used."] if use_last else []
    groups = [(years, list(group)) for years, group in groupby(listed, key=length)]
    expiries = [
        Expiry(chains[group[0][1]].expiries[group[0][0].expiry][1], years, [each for each, _ in group], use_last)
        for years, group in groups
    ]
    live = [each for each in expiries if each.live.any()]
    if not live:
        raise no_live_quotes(today, (each.years for each in expiries))
    own = {role: {k: v for chain in chains for k, v in chain.carry.get(role, {}).items()} for role in carry.ROLES}
    own["yield"] = {} if own["forward"] else own["yield"]
    terms = {"rate": own["rate"], "dividend_yield": own["yield"]}
    options = options.replace(
        **{key: carry.as_curve(each) for key, each in terms.items() if each and getattr(options, key) is None}
    )
    spot = next((chain.spot for chain in chains if chain.spot), None)
    market, spot = _Curves(live, own["forward"], options, today, notes).market(chains[0], spot)
    forwards = Forwards.resolve(market, today)
    quotes = [
        quote for each in live for quote in each.quotes(forwards.forward(each.years), forwards.discount(each.years))
    ]
    if not 0 < len(quotes) <= MAX_QUOTES:
        raise InputError(f"gives {len(quotes):,} usable quotes; there must be from 1 to {MAX_QUOTES:,}")
    reasons: dict[tuple[int, int], list[str]] = {}
    for expiry, (_, group) in zip(expiries, groups, strict=True):
        for reason, (each, number) in zip(expiry.reasons, group, strict=True):
            reasons.setdefault((number, each.row), []).append(reason)
    lost = [
        (n, row, next((why for why in whys if why != "in the money"), whys[0]))
        for (n, row), whys in reasons.items()
        if all(whys)
    ]
    lost += [(n, each.row, each.reason) for n, chain in enumerate(chains) for each in chain.dropped]
    dropped = tuple(
        Dropped(row, f"{chains[n].label}: {why}" if len(chains) > 1 else why) for n, row, why in sorted(lost)
    )
    return ImportedQuotes(market.replace(spot=spot, quotes=quotes), today, dropped, tuple(dict.fromkeys(notes)))


def _growth(spot: float, forwards: dict[Expiry, float]) -> float:
    """The forward's. Without dividends it would be the rate, and it is what drives early exercise."""
    points = [(0.0, spot), *((each.years, forward) for each, forward in forwards.items())]
    (start, first), (end, last) = points[len(points) > 2], points[-1]
    return round(min(max(math.log(last / first) / (end - start), 0.0), 0.1), 4)


class _Curves:
    """Finds the spot, the rate and the yield. What the user gives comes before what parity implies."""

    def __init__(
        self,
        expiries: list[Expiry],
        stated: dict[float, float],
        options: QuoteOptions,
        today: date | None,
        notes: list[str],
    ) -> None:
        self._expiries, self._options, self._today, self._notes = expiries, options, today, notes
        self._paired = [each for each in expiries if len(each.pairs().strikes)]
        self._stated = {each: stated[each.years] for each in expiries if each.years in stated}

    def market(self, chain: Chain, own_spot: float | None) -> tuple[Market, float]:
        """The market that the prices were quoted in, and the spot to move it to."""
        options, notes = self._options, self._notes
        in_underlying = settle_units(self._expiries, options, options.spot or own_spot, chain.kind == "coin", notes)
        rate = options.rate
        if (
            rate is None
            and not (chain.american or in_underlying)
            and (rates := implied_rates([each.pairs() for each in self._paired]))
        ):
            rate = self._curve(dict(zip(self._paired, rates, strict=True)))
            notes.append("The rate is from put-call parity.")
        if in_underlying:
            self._convert(options.spot or own_spot, Curve.resolve(rate or 0.0, self._today))
        known_rate, forwards = rate, self._forwards(rate)
        for remaining in reversed(range(1 + _STRIPPING_ROUNDS * chain.american)):
            spots = self._spots(chain, own_spot, forwards, known_rate, in_underlying)
            if known_rate is None and chain.american and forwards:
                rate = _growth(spots.quoted, forwards)
            market = Market(
                spot=spots.quoted,
                rate=rate or 0.0,
                dividend_yield=options.dividend_yield or 0.0,
                dividends=options.dividends,
            )
            if remaining:
                resolved = Forwards.resolve(self._with_forwards(market, forwards), self._today)
                for each in self._expiries:
                    each.strip_early_exercise(market.spot, resolved.forward(each.years), resolved.discount(each.years))
            forwards = self._forwards(rate)
        notes[:0] = spots.notes
        if known_rate is None:
            notes.append(f"These prices do not fix the rate, so {market.rate:.2%} is assumed; give one if you know it.")
        notes += ["Early exercise is stripped from the prices."] if chain.american else []
        if not forwards or options.dividend_yield is not None:
            notes.append("Forwards are from the spot, the rate and the yield, not from put-call parity.")
        else:
            source = "put-call parity" if self._paired else "the file"
            notes.append(f"The yield is set so that each forward is the one that {source} gives.")
        return self._with_forwards(market, forwards, final=True), spots.used

    def _spots(
        self, chain: Chain, own: float | None, forwards: dict[Expiry, float], rate: Rates | None, in_underlying: bool
    ) -> Spots:
        options = self._options
        if not forwards:
            if (spot := options.spot or own) is None:
                raise ChoiceNeeded("the chain gives no spot, and has no calls and puts to imply one", "spot")
            return Spots(spot, spot)
        is_coin = in_underlying or chain.kind == "coin"
        curve = ForwardCurve(
            {each.years: forward for each, forward in forwards.items()},
            None if rate is None else Curve.resolve(rate, self._today),
            coming_dividends(options.dividends, self._today),
            LOOSE if is_coin else TIGHT,
            may_pay_lumps=not is_coin and chain.kind != "even index",
        )
        return curve.settle(options.spot, own, next(iter(forwards)).calls_bear_out if chain.american else None)

    def _convert(self, spot: float | None, rate: Curve) -> None:
        """In units of the underlying, call − put = 1 − strike / forward."""
        self._notes.append("Prices are in units of the underlying.")
        for each in self._expiries:
            pairs = each.pairs()
            near = np.argsort(np.abs(pairs.differences))[:7]
            forward = float(np.median(pairs.strikes[near] / (1 - pairs.differences[near]))) if len(near) else None
            forward = forward or self._stated.get(each, spot)
            if forward is None or not forward > 0:
                raise ChoiceNeeded(f"the prices for {each.time} cannot be converted without a spot", "spot")
            each.rescale(forward * math.exp(-rate.integral(each.years)))

    def _curve(self, values: dict[Expiry, float]) -> Rates:
        return tuple((each.time, round(value, 8)) for each, value in values.items())

    def _discount(self, rate: Rates | None, expiry: Expiry) -> float:
        return math.exp(-Curve.resolve(rate or 0.0, self._today).integral(expiry.years))

    def _forwards(self, rate: Rates | None) -> dict[Expiry, float]:
        forwards = self._stated | {each: each.pairs().forward(self._discount(rate, each)) for each in self._paired}
        return {each: forwards[each] for each in self._expiries if forwards.get(each, 0) > 0}

    def _with_forwards(self, market: Market, forwards: dict[Expiry, float], *, final: bool = False) -> Market:
        """The market with the yield that gives `forwards`. Cash dividends make that a short iteration."""
        if self._options.dividend_yield is not None or not forwards:
            return market
        yields = dict.fromkeys(forwards, 0.0)
        for _ in range(8 if market.dividends else 1):
            resolved = Forwards.resolve(market, self._today)
            yields = {
                each: value + math.log(resolved.forward(each.years) / forwards[each]) / each.years
                for each, value in yields.items()
            }
            absurd = [each for each, value in yields.items() if abs(value) > max(1, SHORT_JUMP / each.years)]
            if 2 * len(absurd) > len(forwards):
                cause = f"the forward for {absurd[0].time}, {forwards[absurd[0]]:.6g}, is too far from the spot"
                raise ChoiceNeeded(f"{cause}, {market.spot:g}", "spot")
            for each in absurd:
                del yields[each]
                each.drop(each.live & final, f"its forward, {forwards[each]:.6g}, is too far from the spot")
            market = market.replace(dividend_yield=self._curve(yields))
        return market
