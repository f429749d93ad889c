"""What a trade's dates add to its engine's result: an option's payment lag, and the notes of its history.

An option that pays only at expiry is worth its price without the lag, discounted over the lag. One that can pay on a
schedule is priced on a curve that discounts each of those dates as its payment date, with the forwards unchanged.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.case import Case
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.market.curves import Curve
from gridvol.models.market.market import Forwards
from gridvol.models.market.quanto import QuantoForwards
from gridvol.models.market.times import DAYS_PER_YEAR, SAME_TIME
from gridvol.models.results import Result
from gridvol.solvers.numerics.stencils import POINT

Lag = Callable[[Floats], Floats]
_ALL_KNOWN = "Every fixing is known."


def settle(case: Case, engine: Callable[[Case], Result]) -> Result:
    contract = case.contract
    result = (
        _paid_later(case, contract.option, contract.lag, engine) if contract.option and contract.lag else engine(case)
    )
    if not contract.notes:
        return result
    own = (each for each in result.messages if contract.times or each != _ALL_KNOWN)
    return replace(result, messages=(*contract.notes, *own))


def _over_lag(market: Forwards, lag: Lag, times: Floats) -> Floats:
    """The rate's integral from each time to its payment."""
    return market.rate.integral(times + lag(times)) - market.rate.integral(times)


def _bent(market: Forwards, times: Floats, extra: Floats) -> Forwards:
    """With `extra` added to the integrals of both the rate and the yield at `times`."""
    knots = np.union1d(times, [time for curve in (market.rate, market.dividend_yield) for time in curve.times])
    knots = knots[np.diff(knots, prepend=0.0) > SAME_TIME]
    added = np.interp(knots, (0.0, *times), (0.0, *extra))
    rate, dividend_yield = (
        Curve(tuple(knots.tolist()), tuple(((curve.integral(knots) + added) / knots).tolist()))
        for curve in (market.rate, market.dividend_yield)
    )
    return replace(market, rate=rate, dividend_yield=dividend_yield)


def _paid_later(case: Case, terms: OptionTerms, lag: Lag, engine: Callable[[Case], Result]) -> Result:
    market = own = case.assets[0].market
    early = terms.exercise_times or (terms.monitoring if terms.rebate else None) or ()
    times = np.array(sorted({time for time in (*early, terms.expiry) if time > SAME_TIME}))
    anchor = np.array(0.0 if early else terms.expiry)
    integral = float(_over_lag(market, lag, anchor))
    if early and len(times):
        own = _bent(market, times, _over_lag(market, lag, times) - integral)
        case = case.with_assets(lambda asset: replace(asset, market=own))
    result = _scaled(engine(case), float(np.exp(-integral)))
    if (price := result.price) is None:
        return result
    moves = {} if isinstance(market, QuantoForwards) else {"rho": -POINT * float(lag(np.array(terms.expiry)))}
    moves["theta"] = moves["decay"] = market.rate.short_rate - own.rate.short_rate * (terms.expiry > SAME_TIME)
    greeks = {name: value + price * moves.get(name, 0.0) for name, value in result.greeks.items()}
    result = replace(result, greeks=greeks)
    if result.error is not None and (terms.american or (terms.walled and terms.rebate)):
        # It can pay on any day, and weekends make the lag of some days longer than the expiry's.
        days = np.arange(int(terms.expiry * DAYS_PER_YEAR) + 1) / DAYS_PER_YEAR
        share = float(np.abs(np.expm1(integral - _over_lag(market, lag, days))).max())
        result = replace(result, error=result.error + share * (price if terms.american else terms.rebate))
    return result


def _scaled(result: Result, factor: float) -> Result:
    charts = tuple(
        replace(chart, lines={name: factor * line for name, line in chart.lines.items()})
        if chart.y_label in ("Value", "Vega")
        else chart
        for chart in result.charts
    )
    return replace(
        result,
        price=result.price and factor * result.price,
        error=result.error and factor * result.error,
        mc_error=factor * result.mc_error,
        greeks={name: factor * value for name, value in result.greeks.items()},
        greek_errors={name: factor * value for name, value in result.greek_errors.items()},
        vega_by_expiry={time: factor * value for time, value in result.vega_by_expiry.items()},
        vega_map=tuple(replace(each, vega=factor * each.vega) for each in result.vega_map),
        charts=charts,
        surface=result.surface and replace(result.surface, values=factor * result.surface.values),
    )
