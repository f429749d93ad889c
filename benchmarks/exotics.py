"""Exotics against the first release and other libraries: python benchmarks/exotics.py [section ...]"""

import math
import time
import tracemalloc
from functools import partial

import numpy as np
import pytest
import simulators
from release import both_versions
from timing import run, table, threads, timed

from gridvol.models import (
    BasketVariance,
    Cliquet,
    FlooredVariance,
    Grid,
    Market,
    Method,
    Straddles,
    Trade,
    VarianceOption,
    VarianceSwap,
    VolatilitySwap,
    Workspace,
    WorstOf,
)
from gridvol.solvers import Monitor, calibrate, price
from gridvol.solvers.runtime.progress import Estimate

from path_sweep import random_case
from product_sweep import random_product
from support import heston, real_file, sample, slv

MODEL = slv(1.5, rho=-0.7)
DAILY, MONTHLY = {"expiry": 1, "fixings": "daily", "strike": 0.18}, {"expiry": 1, "fixings": 12}
CLIQUET = Cliquet(**MONTHLY, local_floor=-0.03, local_cap=0.03, global_floor=0)
CONTRACTS = {
    "monthly floored variance": FlooredVariance(**MONTHLY, floor=0.03),
    "monthly straddles": Straddles(**MONTHLY),
    "daily vol swap": VolatilitySwap(**DAILY),
    "cliquet": CLIQUET,
    "daily capped variance swap": VarianceSwap(**DAILY, cap=2.5),
    "worst-of on three assets": WorstOf(markets=("A", "B", "C"), expiry=1, right="put", correlation=0.7),
    "daily variance option": VarianceOption(**DAILY, right="call"),
}
SWEEP, PRODUCTS = 210, 120

try:
    _imported = real_file("chains/cboe_spx_2019-05-13.dat")
    MARKET, TODAY, NAME = _imported.market, _imported.valuation_date, "the SPX chain of 2019-05-13"
except pytest.skip.Exception:
    (MARKET, TODAY), NAME = sample(), "the sample"


def scaled(market: Market, factor: float) -> Market:
    """Another asset, so that a basket cannot share one calibration."""
    quotes = [
        {name: value * factor if name in ("vol", "bid", "ask") else value for name, value in each if value}
        for each in market.quotes
    ]
    return market.replace(quotes=quotes)


MARKETS = {name: scaled(MARKET, factor) for name, factor in zip("ABC", (1, 1.1, 1.25), strict=True)}


def against_release() -> None:
    """Both run on the same saved workspace, each trade in a fresh process."""
    trades = [Trade(id=name, market="A", model="slv", contract=each) for name, each in CONTRACTS.items()]
    with both_versions(Workspace(valuation_date=TODAY, markets=MARKETS, models={"slv": MODEL}, trades=trades)) as once:

        def rows():
            for name in CONTRACTS:
                now, then = once(name, 3), once(name, 3 if "monthly" in name else 1, released=True)
                prices = (f"{each[1]:.5g} ± {each[2]:.2g}" for each in (now, then))
                yield name, now[0], then[0], then[0] / now[0], *prices, round(now[3])

        headings = ("contract", "seconds", "the release's", "ratio", "price", "the release's", "peak MB")
        table(f"One year on {NAME}, calibration included", headings, rows())


def _cliquet(levels: np.ndarray) -> np.ndarray:
    return np.maximum(np.clip(levels[1:] / levels[:-1] - 1, -0.03, 0.03).sum(axis=0), 0.0)


def against_peers() -> None:
    """A peer's time is for the paths that bring two standard errors and its bias within our error, on its best step."""
    model, rate, value, batch, batches = heston(0.04, 1.5, 0.05, 0.6, -0.7), 0.03, 0.05729, 16_384, 64

    def mean_payoff(simulate, steps: int, seed: int) -> float:
        return _cliquet(simulate(model, rate, steps, batch, seed)).mean()

    def cheapest(simulate, error: float) -> tuple[float, int]:
        found = []
        for steps in (1, 2, 4, 8, 16, 32, 64, 128):
            if len(found) > 1 and found[-1] > found[-2]:
                break
            runs = [timed(partial(mean_payoff, simulate, steps, seed), 1, warm=False) for seed in range(batches)]
            seconds, means = min(each for each, _ in runs), math.exp(-rate) * np.array([each for _, each in runs])
            # Only the bias that is beyond doubt is held against it.
            bias = max(abs(means.mean() - value) - 3e-5 - 2 * means.std() / math.sqrt(batches), 0.0)
            if bias < error:
                found.append((seconds * (2 * means.std() / (error - bias)) ** 2, 12 * steps))
        return min(found, default=(math.inf, 0))

    def rows():
        seconds, result = timed(partial(price, CLIQUET, model, Market(spot=100, rate=rate)))
        for name, simulate in (("finmc", simulators.by_finmc), ("pyfeng", simulators.by_pyfeng)):
            theirs, steps = cheapest(simulate, result.error)
            yield "Heston", name, steps, result.error, seconds, theirs, theirs / seconds
        flat = MARKET.replace(rate=0, dividend_yield=0)
        seconds, result = timed(partial(price, CLIQUET, MODEL, MARKET, valuation_date=TODAY))
        leverage, paths, steps = calibrate(MODEL, MARKET, valuation_date=TODAY).leverage, 20_000, 48
        theirs, levels = simulators.by_quantlib_slv(heston(1, 1, 1, 1.5, -0.7), flat, leverage, steps, paths)
        theirs *= (2 * _cliquet(levels).reshape(-1, 2).mean(axis=1).std() / math.sqrt(paths / 2) / result.error) ** 2
        yield "slv", "QuantLib", steps, result.error, seconds, theirs, theirs / seconds

    with threads(1):
        table(
            "A cliquet to equal error, one thread each",
            ("model", "peer", "its steps", "error", "seconds", "the peer's", "ratio"),
            rows(),
        )


def scaling() -> None:
    def by_fixings():
        for count in (500, 5000):
            contract = VolatilitySwap(expiry=2, fixings=count, strike=0.18)
            work = partial(price, contract, heston(0.04, 1.5, 0.05, 0.6, -0.7), Market(spot=100), Method(paths=65_536))
            yield count, timed(work)[0]

    def by_paths():
        for count in (500_000, 5_000_000):
            method = Method(type="continuous_mc", grid=Grid(time=48), paths=count)
            seconds = timed(work := partial(price, CLIQUET, MODEL, MARKET, method, valuation_date=TODAY), 1)[0]
            tracemalloc.start()
            work()
            yield f"{count:,}", seconds, tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()

    table("Scaling in fixings, on 65,536 paths", ("fixings", "seconds"), by_fixings())
    table("Scaling in paths", ("paths", "seconds", "peak MB allocated"), by_paths())
    market, today = sample()
    markets, estimates = {f"m{n}": scaled(market, 1 + n / 40) for n in range(20)}, []
    monitor = Monitor(lambda record: isinstance(record, Estimate) and estimates.append(time.perf_counter()))
    contract, started = (
        BasketVariance(markets=tuple(markets), expiry=5, fixings=5000, correlation=0.7),
        time.perf_counter(),
    )
    tracemalloc.start()
    result = price(contract, MODEL, markets, valuation_date=today, monitor=monitor)
    row = estimates[0] - started, result.seconds, result.status, tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    table(
        "5,000 fixings on 20 calibrated assets", ("first estimate, s", "seconds", "status", "peak MB allocated"), [row]
    )


def _sweep(title: str, draw, count: int) -> None:
    def outcome(seed: int) -> tuple[float, bool, float]:
        case = draw(seed)
        result = case.priced(type="continuous_mc")
        return abs(result.price - case.reference(result)[0]) / result.error, result.status == "ok", result.seconds

    misses, ok, seconds = np.transpose([outcome(seed) for seed in range(count)])
    row = count, int(np.sum(misses <= 1)), misses[ok > 0].max(), int(np.sum(ok == 0)), np.median(seconds), seconds.max()
    table(title, ("cases", "inside", "worst miss / error, if ok", "warnings", "median s", "slowest s"), [row])


def sweep() -> None:
    _sweep("Seeded contracts", random_case, SWEEP)


def product_sweep() -> None:
    _sweep("Seeded autocallables, Asians, lookbacks, touches, quantos and scripts", random_product, PRODUCTS)


if __name__ == "__main__":
    run(against_release, against_peers, scaling, sweep, product_sweep)
