"""What Greeks cost, and whether their error bars hold: python benchmarks/greeks.py [section ...]"""

import resource
import tracemalloc
from collections import defaultdict
from functools import partial

import numpy as np
from exotics import CLIQUET, CONTRACTS, MARKET, MARKETS, MODEL, NAME, TODAY
from timing import run, table, timed

from gridvol.models import Barrier, Method
from gridvol.solvers import price

from path_greek_sweep import random_case
from support import put

STRIKE = round(MARKET.spot, -1)
OPTIONS = {
    "European put": put(STRIKE, 1),
    "American put": put(STRIKE, 1, "american"),
    "down-and-in put": Barrier(right="put", strike=STRIKE, expiry=1, knock="in", lower=0.8 * STRIKE),
}
SEEDS = (*range(0, 160, 2), *range(1, 32, 2))
"""The odd ones are on surfaces, where a reference takes far longer."""


def cost() -> None:
    def rows():
        for name, contract in (CONTRACTS | OPTIONS).items():
            work = partial(price, contract, MODEL, MARKETS if "worst" in name else MARKET, valuation_date=TODAY)
            alone, (seconds, result) = timed(work, 2)[0], timed(partial(work, greeks=True), 1)
            keys = (
                next(key for key in result.greeks if key.startswith(each))
                for each in ("delta", "vega", "gamma", "theta")
            )
            shares = (f"{result.greek_errors[key] / abs(result.greeks[key]):.1%}" for key in keys)
            yield name, alone, seconds, seconds / alone, len(result.vega_map), *shares, result.status

    headings = (
        "contract",
        "price, s",
        "with Greeks",
        "ratio",
        "buckets",
        "delta ±",
        "vega ±",
        "gamma ±",
        "theta ±",
        "status",
    )
    table(f"One year on {NAME}, calibration included on both sides", headings, rows())
    print(f"\nThe process's peak is {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB.")


def memory() -> None:
    def rows():
        for tolerance in (None, 8e-5):
            tracemalloc.start()
            work = partial(
                price, CLIQUET, MODEL, MARKET, Method(tolerance=tolerance), valuation_date=TODAY, greeks=True
            )
            yield tolerance or "default", timed(work, 1, warm=False)[0], tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()

    table("A cliquet's Greeks as the paths grow", ("tolerance", "seconds", "peak MB allocated"), rows())


def sweep() -> None:
    misses, warnings = defaultdict(list), 0
    for seed in SEEDS:
        result = (case := random_case(seed)).priced("all" if seed % 2 == 0 else True)
        warnings += result.status != "ok"
        for name, miss in case.misses(result).items():
            misses["parameters" if name.startswith("d_") else name.partition("_")[0]].append(miss)
    misses["all"] = [miss for each in misses.values() for miss in each]
    rows = ((name, len(each), f"{np.mean(np.array(each) <= 1):.1%}", max(each)) for name, each in misses.items())
    table(
        f"{len(SEEDS)} seeded contracts, {warnings} with a warning",
        ("Greek", "cases", "inside", "worst miss / error"),
        rows,
    )


if __name__ == "__main__":
    run(cost, memory, sweep)
