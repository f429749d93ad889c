"""Amounts that are paid one for one in another currency, and the market as it looks from there."""

from dataclasses import dataclass, replace

import numpy as np

from gridvol.models.limits import MAX_YEARS
from gridvol.models.market.curves import Curve
from gridvol.models.market.market import Forwards
from gridvol.models.market.times import SAME_TIME
from gridvol.models.values import Value, declare


class Quanto(Value):
    """The asset's drift falls by `correlation` × `fx_vol` × its own vol, as that moves."""

    rate: float = declare("Rate", "percent", "Of the currency that is paid, continuously compounded.", ge=-1, le=1)
    fx_vol: float = declare("FX vol", "percent", "Of the exchange rate.", ge=0, le=2)
    correlation: float = declare(
        "FX correlation",
        "number",
        "Between the asset and the price, in the currency that is paid, of one unit of the asset's own.",
        ge=-1,
        le=1,
    )

    def _market(self, own: Forwards) -> "QuantoForwards":
        """The rate discounts, and the yield makes up the difference, so the forwards that the quotes are of stay."""
        times = np.unique([*own.rate.times, *own.dividend_yield.times, 2 * MAX_YEARS])
        times = times[np.diff(times, prepend=0.0) > SAME_TIME]
        yields = Curve(tuple(times.tolist()), tuple((self.rate - own.carry(times) / times).tolist()))
        paid_in, drag = Curve((1.0,), (self.rate,)), self.correlation * self.fx_vol
        return QuantoForwards(own.spot, paid_in, yields, own.dividends, own.past_dividends, drag)


@dataclass(frozen=True)
class QuantoForwards(Forwards):
    """Its forwards are those in the asset's own currency. An engine takes `drag` times the vol off the drift."""

    drag: float = 0.0

    def aged(self, years: float) -> "QuantoForwards":
        return QuantoForwards(**vars(super().aged(years)), drag=self.drag)

    def with_rate_shift(self, shift: float) -> "QuantoForwards":
        """Of the asset's own curve. The rate that discounts stays."""
        lower = tuple(rate - shift for rate in self.dividend_yield.rates)
        return replace(self, dividend_yield=Curve(self.dividend_yield.times, lower))


def drag_of(market: Forwards) -> float:
    return market.drag if isinstance(market, QuantoForwards) else 0.0
