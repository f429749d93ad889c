"""Autocallables, scripts and solving: python benchmarks/products.py [section ...]

`against_quantark` needs `pip install quantark`.
"""

import math
from datetime import datetime
from functools import partial

import numpy as np
from exotics import MARKET, MARKETS, MODEL, NAME, TODAY
from scipy.stats import norm
from script_copies import copies, note
from timing import run, table, threads, timed

import scripts
from gridvol.models import Autocallable, Market, Method, Script, Trade, VolatilitySwap, Workspace
from gridvol.models.contracts.autocallable import TEMPLATES
from gridvol.models.contracts.script import contract as script_contract
from gridvol.models.contracts.script.examples import EXAMPLES
from gridvol.models.life.booking import as_booked
from gridvol.solvers import price, solve

from support import heston, slv

PHOENIX = Autocallable(**TEMPLATES["Phoenix"], knock_in_monitoring="daily")
WORST_OF = PHOENIX.replace(markets=tuple(MARKETS), correlation=0.7)
REPEATS = 2


def afresh(work):
    """A script's time includes working out its text."""
    as_booked.cache_clear()
    script_contract._payoff.cache_clear()
    return work()


def priced(contract, method=None):
    market = MARKETS if contract._market_names() else MARKET
    return timed(partial(afresh, partial(price, contract, MODEL, market, method, valuation_date=TODAY)), REPEATS)


def notes() -> None:
    def rows():
        swap = VolatilitySwap(expiry=3, fixings="daily", strike=0.18)
        before = None
        for name, contract in (("daily vol swap", swap), ("Phoenix", PHOENIX), ("worst of three", WORST_OF)):
            seconds, result = priced(contract)
            yield (
                name,
                f"{result.price:.5g} ± {result.error:.2g}",
                result.status,
                seconds,
                seconds / (before or seconds),
            )
            before = seconds

    headings = ("contract", "price", "status", "seconds", "ratio to the row above")
    table(f"Three years, with a daily knock-in, on {NAME}, calibration included", headings, rows())


def against_built_in() -> None:
    """Each script is asked for the built-in contract's default tolerance, but the slowest pair for 20 bp."""
    monthly, daily = (copies(MARKET.spot, each, tuple(MARKETS)) for each in (12, "daily"))
    pairs = {
        **{f"monthly {name}": monthly[name] for name in ("cliquet", "asian", "phoenix")},
        "worst-of": monthly["worst-of"],
        **{f"daily {name}": daily[name] for name in ("vol swap", "capped variance swap", "corridor variance")},
        **{f"daily {name}": daily[name] for name in ("asian", "lookback", "knock-in", "knock-out")},
        "three-year daily phoenix": note(3, 12, "daily"),
        "its worst of three": note(3, 12, "daily", markets=tuple(MARKETS)),
    }

    def rows():
        for name, (built_in, script) in pairs.items():
            tolerance = 2e-3 if name == "its worst of three" else None
            theirs, expected = priced(built_in, Method(tolerance=tolerance))
            tolerance = tolerance or built_in._resolve(TODAY).tolerance.at(expected.price, 1.0, MARKET.spot)
            ours, result = priced(script, Method(tolerance=tolerance))
            prices = (f"{each.price:.5g} ± {each.error:.2g}" for each in (result, expected))
            yield name, *prices, ours, theirs, ours / theirs

    headings = ("contract", "the script's price", "the built-in's", "seconds", "the built-in's", "ratio")
    table(f"Scripts on {NAME}, calibration included", headings, rows())


def solving() -> None:
    def rows():
        for name, contract, term, target in (
            ("daily Phoenix", PHOENIX, "coupon", 0.985),
            ("daily Phoenix", PHOENIX, "knock_in", 0.985),
            ("Athena", Autocallable(**TEMPLATES["Athena"]), "coupon", 0.985),
            ("Phoenix script", note(3, 12, "daily")[1], "coupon", 0.985),
            ("twin-win script", Script(**EXAMPLES["Twin-win"]), "participation", 0.985),
        ):
            trade = Trade(id="t", market="A", contract=contract)
            workspace = Workspace(valuation_date=TODAY, markets={"A": MARKET}, models={"m": MODEL}, trades=[trade])
            seconds, found = timed(partial(afresh, partial(solve, workspace, "t", term, target)), REPEATS)
            once = priced(found.contract)[0]
            yield name, term, f"{found.value:.5g} ± {found.error:.2g}", seconds, once, seconds / once

    table(f"Solving on {NAME}", ("contract", "term", "value", "seconds", "one price's", "ratio"), rows())


def solve_sweep() -> None:
    """A one-year note under a flat vol has a closed form. Each case has its own terms and seed."""

    def value(vol: float, coupon: float, coupon_level: float, knock_in: float) -> float:
        paid, whole = ((0.03 - math.log(each)) / vol - vol / 2 for each in (coupon_level, knock_in))
        return math.exp(-0.03) * (coupon * norm.cdf(paid) + norm.cdf(whole)) + norm.cdf(-whole - vol)

    def miss(seed: int) -> float:
        vol, *drawn = np.random.default_rng(seed).uniform((0.2, 0.03, 0.8, 0.65), (0.45, 0.15, 1.0, 0.85)).tolist()
        terms = dict(zip(("coupon", "coupon_level", "knock_in"), drawn, strict=True))
        term = list(terms)[seed % 3]
        contract = Autocallable(expiry=1, observations=1, call_level=1, **terms | {term: 0.8 * terms[term]})
        trade, market = Trade(id="t", contract=contract, method=Method(seed=seed)), Market(spot=100, rate=0.03)
        workspace = Workspace(markets={"A": market}, models={"m": slv(0, local_vol=vol)}, trades=[trade])
        found = solve(workspace, "t", term, value(vol, **terms))
        return abs(found.value - terms[term]) / found.error

    misses = np.array([miss(seed) for seed in range(90)])
    table(
        "Solved terms",
        ("cases", "inside", "worst miss / error"),
        [(len(misses), int(np.sum(misses <= 1)), misses.max())],
    )


def against_quantark() -> None:
    """Its time is for the paths that bring two standard errors to our error, and none of its bias is held against it.

    It walks by its QE scheme, from look to look or in sixteen steps a year.
    """
    from quantark.asset.equity.engine.mc.phoenix_vol_mc_engines import QEPhoenixMCEngine
    from quantark.asset.equity.param import MCParams
    from quantark.asset.equity.product.option.phoenix_helpers import create_standard_phoenix
    from quantark.param import ContinuousDividendYield, FlatRateCurve, FlatVolSurface, SpotQuote
    from quantark.priceenv import PricingEnvironment
    from quantark.util.enum import ObservationType
    from quantark.volmodels.heston.params import HestonParams

    parameters, batch, batches = (0.04, 1.5, 0.05, 0.6, -0.7), 4096, 32
    environment = PricingEnvironment(
        FlatRateCurve(0.03), datetime(2026, 1, 2), SpotQuote(100.0), FlatVolSurface(0.2), ContinuousDividendYield(0.0)
    )

    def rows():
        for looks, substeps in ((756, 1), (12, 4)):
            ours = PHOENIX.replace(call_level=1.0, knock_in_monitoring=looks)
            seconds, result = timed(partial(price, ours, heston(*parameters), Market(spot=100, rate=0.03)), REPEATS)
            product = create_standard_phoenix(
                100.0,
                100.0,
                3.0,
                ko_barrier=100.0,
                ki_barrier=60.0,
                coupon_barrier=70.0,
                coupon_rate=0.015,
                ki_observation_type=ObservationType.DISCRETE,
                ki_continuous=False,
                ki_observation_dates=np.linspace(0, 3, looks + 1)[1:].tolist(),
                include_principal=True,
                is_annualized=False,
            )
            for kind in ("pseudo", "quasi"):
                engines = (
                    QEPhoenixMCEngine(
                        HestonParams(*parameters),
                        MCParams(seed=seed, num_paths=batch),
                        method=kind,
                        substeps_per_interval=substeps,
                    )
                    for seed in range(1, batches + 1)
                )
                runs = [timed(partial(each.price, product, environment), 1, warm=False) for each in engines]
                values = np.array([value for _, value in runs]) / 100
                theirs = min(each for each, _ in runs) * (2 * values.std(ddof=1) / result.error) ** 2
                found = f"{values.mean():.4f} ± {2 * values.std(ddof=1) / math.sqrt(batches):.2g}"
                yield looks, kind, f"{result.price:.4f} ± {result.error:.2g}", found, seconds, theirs, theirs / seconds

    with threads(1):
        headings = ("looks", "its numbers", "price", "quantark's", "seconds", "quantark's", "ratio")
        table("A three-year Phoenix under Heston to equal error, one thread each", headings, rows())


def fuzz() -> None:
    shares = [scripts.disagreement(seed) for seed in range(2000)]
    row = len(shares), shares.count(None), sum(map(bool, shares))
    table("Random scripts against Python", ("scripts", "that look ahead or fail", "that pay otherwise"), [row])


if __name__ == "__main__":
    run(notes, against_built_in, solving, solve_sweep, against_quantark, fuzz)
