"""Each built-in path contract that the language can express, beside its copy as a script."""

from gridvol.models import (
    Asian,
    Autocallable,
    Barrier,
    BasketOption,
    BasketVariance,
    Cliquet,
    CorridorVariance,
    Digital,
    FlooredVariance,
    ForwardStart,
    Lookback,
    Script,
    Straddles,
    Touch,
    Vanilla,
    Variance,
    VarianceOption,
    VarianceSwap,
    VolatilitySwap,
    WorstOf,
)

NOTE = """\
owed = 0
knocked_in = False
for t in looks:
    if {worst} < knock_in:
        knocked_in = True
for t in observations:
    owed += coupon
    if {worst} >= coupon_level:
        pay(owed, t)
        owed = 0
    if {worst} >= 1:
        pay(1, t)
        stop()
t = expiry
pay(min(1, {worst}) if knocked_in else 1, expiry)
"""


def over_returns(term, pays):
    return (
        "total = 0\nn = 0\nlast = spot(start)\nfor t in dates:\n    ratio = spot(t) / last\n"
        f"    total += {term}\n    last = spot(t)\n    n += 1\npay({pays}, expiry)"
    )


def note(expiry, observations, looks, coupon_level=0.7, markets=(), initial=None):
    """A Phoenix, and its copy. Without an `initial` level the copy's is the fixing at its start."""
    terms = {"expiry": expiry, **({"markets": markets, "correlation": 0.7} if markets else {})}
    numbers = {"coupon": 0.015, "coupon_level": coupon_level, "knock_in": 0.7}
    shares = [f'spot(t, "{name}") / {initial or f"""spot(start, {name!r})"""}' for name in markets]
    text = NOTE.format(worst=f"min({', '.join(shares)})" if markets else f"spot(t) / {initial or 'spot(start)'}")
    own = {"observations": observations, "knock_in_monitoring": looks, "call_level": 1, "memory": True}
    return (
        Autocallable(**terms, **numbers, **own, initial=[initial] * (len(markets) or 1) if initial else ()),
        Script(**terms, text=text, schedules={"observations": observations, "looks": looks}, parameters=numbers),
    )


def copies(spot, fixings, markets=("A", "B")):
    """For one year."""
    on, pair = {"expiry": 1, "fixings": fixings}, {"expiry": 1, "markets": markets, "correlation": 0.7}
    low, high, variance = 0.85 * spot, 1.2 * spot, f"1e4 * total * {'252 / n' if fixings == 'daily' else 1}"
    shares = [f'spot(t, "{name}") / spot(start, "{name}")' for name in markets]
    mean, squares = f"({' + '.join(shares)}) / {len(markets)}", "log(ratio) ** 2"

    def script(text, **terms):
        numbers = {"strike": spot, "low": low, "high": high}
        return Script(**{"expiry": 1} | terms, text=text, schedules={"dates": fixings}, parameters=numbers)

    def over(first, each, pays, **terms):
        return script(f"x = {first}\nn = 0\nfor t in dates:\n    {each}\n    n += 1\npay({pays}, expiry)", **terms)

    return {
        "vanilla": (Vanilla(right="put", strike=spot, expiry=1), script("pay(max(strike - spot(expiry), 0), expiry)")),
        "digital": (Digital(right="call", strike=spot, expiry=1), script("pay(spot(expiry) > strike, expiry)")),
        "knock-out": (
            Barrier(right="call", strike=spot, expiry=1, knock="out", upper=high, monitoring=fixings, rebate=1),
            script(
                "for t in dates:\n    if spot(t) >= high:\n        pay(1, t)\n        stop()\n"
                "pay(max(spot(expiry) - strike, 0), expiry)"
            ),
        ),
        "knock-in": (
            Barrier(right="put", strike=spot, expiry=1, knock="in", lower=low, monitoring=fixings),
            over(0, "x = x or spot(t) <= low", "x * max(strike - spot(expiry), 0)"),
        ),
        "double no-touch": (
            Touch(expiry=1, lower=low, upper=high, pays="no_touch", monitoring=fixings),
            over(1, "if not low < spot(t) < high: x = 0", "x"),
        ),
        "variance": (Variance(**on), script(over_returns("(ratio - 1) ** 2", "total"))),
        "floored variance": (
            FlooredVariance(**on, floor=0.03),
            script(over_returns("(ratio - 1) ** 2", "max(total, 0.03)")),
        ),
        "capped variance swap": (
            VarianceSwap(**on, strike=0.2, cap=2.5),
            script(over_returns(squares, f"(min({variance}, 2500) - 400) / 40")),
        ),
        "vol swap": (VolatilitySwap(**on, strike=0.2), script(over_returns(squares, f"sqrt({variance}) - 20"))),
        "variance option": (
            VarianceOption(**on, strike=0.2, right="call"),
            script(over_returns(squares, f"max({variance} - 400, 0) / 40")),
        ),
        "corridor variance": (
            CorridorVariance(**on, strike=0.2, lower=low, upper=high),
            script(over_returns(f"{squares} if low <= last <= high else 0", f"({variance} - 400) / 40")),
        ),
        "straddles": (Straddles(**on), script(over_returns("abs(ratio - 1)", "total"))),
        "forward start": (
            ForwardStart(start=0.5, expiry=1, right="call"),
            script("pay(max(spot(expiry) / spot(0.5) - 1, 0), expiry)"),
        ),
        "cliquet": (
            Cliquet(**on, local_floor=-0.03, local_cap=0.03, global_floor=0),
            script(over_returns("max(min(ratio - 1, 0.03), -0.03)", "max(total, 0)")),
        ),
        "asian": (Asian(**on, right="call", strike=spot), over(0, "x += spot(t)", "max(x / n - strike, 0)")),
        "geometric asian": (
            Asian(**on, right="put", strike=spot, average="geometric"),
            over(0, "x += log(spot(t) / strike)", "strike * max(1 - exp(x / n), 0)"),
        ),
        "lookback": (
            Lookback(**on, right="put"),
            over("spot(start)", "if spot(t) > x: x = spot(t)", "x - spot(expiry)"),
        ),
        "basket": (BasketOption(**pair, right="call"), script(f"t = expiry\npay(max({mean} - 1, 0), t)", **pair)),
        "worst-of": (
            WorstOf(**pair, right="put"),
            script(f"t = expiry\npay(max(1 - min({', '.join(shares)}), 0), t)", **pair),
        ),
        "basket variance": (
            BasketVariance(**pair, fixings=fixings),
            over("0\nlast = 1", f"now = {mean}\n    x += (now / last - 1) ** 2\n    last = now", "x", **pair),
        ),
        "phoenix": note(1, 4, fixings),
        "athena": note(1, 4, 1, coupon_level=1),
        "worst-of phoenix": note(1, 4, fixings, markets=markets),
    }
