"""Seeded contracts on paths, with Greeks that are differences of independent values, for the tests and benchmarks."""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from gridvol.models import (
    Cliquet,
    CorridorVariance,
    ForwardStart,
    Grid,
    Market,
    Method,
    Straddles,
    Variance,
    WorstOf,
)
from gridvol.models.market.times import years
from gridvol.solvers import price

import path_sweep
from oracles import forward_call, forward_characteristic
from support import heston, sample, slv

RATE, YIELD = 0.04, 0.015


class Case(NamedTuple):
    contract: object
    model: object
    market: object
    expected: object
    """From the result, gives by Greek its value and that value's own error."""
    today: object = None

    def priced(self, wanted=True, **method):
        return price(self.contract, self.model, self.market, Method(**method), valuation_date=self.today, greeks=wanted)

    def misses(self, result):
        """By Greek, as a multiple of the errors."""
        return {
            name: abs(result.greeks[name] - value) / math.hypot(result.greek_errors[name], own, 1e-300)
            for name, (value, own) in self.expected(result).items()
        }


def differences(value, spot, step, years, others=(), second=True):
    """Of `value(spot=, vol=, rate=, years=, **others)`, which takes shifts. `step` is of the spot."""
    here, down, up = value(), value(spot=-step), value(spot=step)
    shift = 0.1 * step / spot
    found = {
        "delta": (up - down) / (2 * step),
        "gamma": (up - 2 * here + down) / step**2,
        "theta": (4 * value(years=years) - 3 * here - value(years=2 * years)) / (2 * years),
        "rho": (value(rate=shift) - value(rate=-shift)) / (200 * shift),
        "vega": (value(vol=shift) - value(vol=-shift)) / (200 * shift),
    }
    if second:
        corners = (a * b * value(spot=a * step, vol=b * 1e-3) for a in (-1, 1) for b in (-1, 1))
        found |= {"vanna": sum(corners) / (0.4 * step), "volga": 100 * (value(vol=1e-3) - 2 * here + value(vol=-1e-3))}
    return found | {name: (value(**{name: size}) - value(**{name: -size})) / (2 * size) for name, size in others}


def random_case(seed):
    random = np.random.default_rng([seed, 3])
    return (_strip, _on_surface, _flat, _rough)[seed % 4](random, seed)


def _exact(found):
    return lambda _: {name: (value, 0.0) for name, value in found.items()}


def _schedule(random):
    """The next fixing is a day away in a third of them."""
    period, count = random.choice([1 / 52, 1 / 12, 1 / 4]), int(random.integers(1, 9))
    first = random.choice([1 / 365, random.uniform(0.2, 1) * period, period])
    return first + period * np.arange(count), period


def _strip(random, _):
    """Seasoned returns under Heston."""
    level, (times, period), kind = random.uniform(0.12, 0.35) ** 2, _schedule(random), random.integers(3)
    sigma, rho = random.uniform(0.3, 3) * math.sqrt(level), random.uniform(-0.85, 0.2)
    model = heston(level * random.uniform(0.5, 2), random.uniform(0.5, 4), level, sigma, rho)
    last, bound = 100 * math.exp(random.normal(0, math.sqrt(level * times[0]))), math.sqrt(level * period)
    terms = {"start": "2026-01-01", "expiry": times[-1], "fixings": times.tolist(), "past_fixings": [last]}
    contract = (Variance(**terms), Straddles(**terms), Cliquet(**terms, local_floor=-bound / 2, local_cap=bound))[kind]

    def value(spot=0, vol=0, rate=0, years=0, **shifts):
        moved = {name[2:]: getattr(model, name[2:]) + each for name, each in shifts.items()}
        own, edges, total = model.replace(**moved), np.append(0, times - years), 0.0
        own = own.replace(v0=(own.v0**0.5 + vol) ** 2, theta=(own.theta**0.5 + vol) ** 2)
        for start, span in zip(edges, np.diff(edges), strict=False):
            mean = math.exp((RATE + rate - YIELD) * span) * (1 if start else (100 + spot) / last)
            if kind == 0:
                total += mean**2 * forward_characteristic(own, start, span, -2j).real - 2 * mean + 1
                continue
            calls = [
                mean * forward_call(own, start, span, k / mean) for k in ((1,), (1 - bound / 2, 1 + bound))[kind - 1]
            ]
            total += 2 * calls[0] - mean + 1 if kind == 1 else calls[0] - calls[1] - bound / 2
        return math.exp(-(RATE + rate) * edges[-1]) * float(total)

    others = [("d_v0", 1e-4), ("d_kappa", 0.01), ("d_theta", 1e-4), ("d_sigma", 0.003), ("d_rho", 0.005)]
    found = differences(value, 100, 2 * math.sqrt(level * times[0]), times[0] / 100, others)
    return Case(contract, model, Market(spot=100, rate=RATE, dividend_yield=YIELD), _exact(found), "2026-02-01")


def _flat(random, seed):
    vol = random.uniform(0.1, 0.4)
    return (_corridor if seed % 8 == 2 else _worst_of)(random, vol, slv(0, local_vol=vol))


def _corridor(random, flat, model):
    """With the spot beside a bound."""
    times = np.arange(1, random.integers(4, 60)) * random.choice([1 / 252, 1 / 52])
    lower = 100 * math.exp(random.normal(0, 0.4) * flat * math.sqrt(times[-1]))
    terms = {"expiry": times[-1], "fixings": times.tolist(), "strike": flat, "returns": "simple"}

    def value(spot=0, vol=0, rate=0, years=0):
        edges, sigma, drift = np.append(0, times - years), flat + vol, RATE + rate - YIELD
        spans, starts = np.diff(edges), edges[1:-1]
        squares = np.exp((2 * drift + sigma**2) * spans) - 2 * np.exp(drift * spans) + 1
        chances = norm.cdf((math.log((100 + spot) / lower) + (drift - sigma**2 / 2) * starts) / (sigma * starts**0.5))
        variance = squares @ np.append(lower <= 100, chances) / times[-1]
        return math.exp(-(RATE + rate) * edges[-1]) * 50 * flat * (variance / flat**2 - 1)

    found = differences(value, 100, 0.01, 1e-5)
    market = Market(spot=100, rate=RATE, dividend_yield=YIELD)
    return Case(CorridorVariance(**terms, lower=lower), model, market, _exact(found))


def _worst_of(random, flat, model):
    """A put on two assets, by quadrature over the first one's normal."""
    expiry, rho = float(random.choice([1 / 365, 0.1, 1, 3])), random.uniform(-0.3, 0.85)
    initial = 100 * np.exp(random.normal(0, 0.6, 2) * flat * math.sqrt(expiry))
    nodes, weights = np.polynomial.legendre.leggauss(200)

    def value(spot=0, vol=0, rate=0, years=0, cega=0):
        left, own = expiry - years, rho + cega / 100
        deviation, forwards = (flat + vol) * math.sqrt(left), (100 + np.array([spot, 0])) / initial
        forwards, total = forwards * math.exp((RATE + rate - YIELD) * left), 0.0
        kink, rest = deviation / 2 - math.log(forwards[0]) / deviation, deviation * math.sqrt(1 - own**2)
        for low, high in ((-9, kink), (kink, 9)):
            z = low + (high - low) * (nodes + 1) / 2
            strike = np.minimum(forwards[0] * np.exp(deviation * z - deviation**2 / 2), 1)
            mean = forwards[1] * np.exp(own * deviation * z - (own * deviation) ** 2 / 2)
            d2 = np.log(mean / strike) / rest - rest / 2
            paid = 1 - strike + strike * norm.cdf(-d2) - mean * norm.cdf(-d2 - rest)
            total += (high - low) / 2 * weights @ (paid * norm.pdf(z))
        return math.exp(-(RATE + rate) * left) * total

    found = differences(value, 100, 2 * flat * math.sqrt(expiry), expiry / 100, [("cega", 0.1)])
    found = {f"{name}_A" if name in ("delta", "gamma", "vanna") else name: each for name, each in found.items()}
    contract = WorstOf(markets=("A", "B"), expiry=expiry, right="put", correlation=rho, initial=initial.tolist())
    return Case(contract, model, dict.fromkeys("AB", Market(spot=100, rate=RATE, dividend_yield=YIELD)), _exact(found))


def smooth_market(spot=0.0, vol=0.0, rate=0.0, years_on=0.0, only=lambda quote: True):
    """The sample's quotes with their times in years, and flat curves. The vol shift is of the quotes in `only`."""
    market, today = sample()
    quotes = [each.replace(expiry=years(each.expiry, today)) for each in market.quotes]
    quotes = [each.replace(expiry=each.expiry - years_on, vol=each.vol + vol * only(each)) for each in quotes]
    return Market(spot=market.spot + spot, rate=0.03 + rate, dividend_yield=0.02, quotes=quotes)


def _on_surface(random, _):
    """Bumped, calibrated from scratch and priced by `lod`, on two grids that are extrapolated."""
    model = slv(random.uniform(0.3, 2), random.uniform(0.5, 3), rho=float(random.choice([0, random.uniform(-0.7, 0)])))
    expiry, count, kind = float(random.choice([0.25, 0.5, 1, 1.5])), int(random.choice([2, 4, 6])), random.integers(3)
    market = smooth_market()

    def contract(years):
        terms = {"expiry": expiry - years, "fixings": [expiry * n / count - years for n in range(1, count + 1)]}
        later = ForwardStart(start=expiry / 2 - years, expiry=expiry - years, right="put")
        return (Variance(**terms, returns="log"), Straddles(**terms), later)[kind]

    def on_grid(scale):
        method = Method(type="lod", grid=Grid(time=48 * scale, spot=120 * scale, variance=16 + 8 * scale))

        def value(spot=0, vol=0, rate=0, years=0, d_vol_of_variance=0):
            own = model.replace(vol_of_variance=model.vol_of_variance + d_vol_of_variance)
            return price(contract(years), own, smooth_market(spot, vol, rate, years), method).price

        return differences(value, market.spot, 0.025 * market.spot, 0.004, [("d_vol_of_variance", 0.1)], second=False)

    def expected(_):
        coarse, fine = on_grid(1), on_grid(2)
        return {name: (2 * each - coarse[name], 0.7 * abs(each - coarse[name])) for name, each in fine.items()}

    return Case(contract(0), model, market, expected)


def _rough(random, seed):
    """On a real surface, against other random numbers and goals that are three times tighter."""
    while (drawn := path_sweep.random_case(2 * int(random.integers(10**6)) + 1)).contract.type == "barrier":
        pass

    def expected(result):
        finer = case.priced(seed=1, tolerance=max(result.error, 0.005 * abs(result.price)) / 3)
        return {name: (value, finer.greek_errors[name]) for name, value in finer.greeks.items()}

    case = Case(drawn.contract, drawn.model, drawn.market, expected, drawn.today)
    return case
