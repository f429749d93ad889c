"""The Heston engine against QuantLib: python benchmarks/heston.py [section ...]"""

import itertools
import math
import tracemalloc
from functools import partial
from importlib.util import find_spec

import numpy as np
from timing import real_or_sample, run, table, threads, timed

from gridvol.models import Grid, Method
from gridvol.solvers import calibrate, price

import peers
from support import TABLE_1, TABLE_5, dax, heston, table_5_inputs
from sweep import low_vol_of_variance, random_case

AMERICAN, AMERICAN_VALUE = table_5_inputs(0.0625, 10), TABLE_5[0.0625, 10]


def _by_quantark(contract, model, market) -> float:
    from quantark.volmodels.heston import HestonParams
    from quantark.volmodels.heston.pde_kernel import price_european_heston_pde

    terms = (
        market.spot,
        contract.strike,
        False,
        contract.expiry,
        HestonParams(**model.model_dump(exclude={"type", "fit"})),
    )
    return price_european_heston_pde(
        *terms, market.rate, market.dividend_yield, 500, 250, 150, grid_style="concentrated"
    )


def table_2() -> None:
    """The six European puts on 150×500×250. Douglas is QuantLib's cheapest scheme, but of first order."""
    method = Method(grid=Grid(time=150, spot=500, variance=250))
    others = {
        f"QuantLib, {scheme}": partial(peers.heston_fd, steps=150, spot=500, variance=250, scheme=scheme)
        for scheme in ("ModifiedCraigSneyd", "Douglas")
    }
    others |= {"quantark, Craig-Sneyd": _by_quantark} if find_spec("quantark") else {}
    ours = []
    for case, (*inputs, value) in enumerate(TABLE_1):
        with threads(1):
            alone, result = timed(partial(price, *inputs, method))
        with threads(2):
            both = timed(partial(price, *inputs, method))[0]
        ours.append((case, abs(result.price - value) / inputs[0].strike, result.statistics["mean_sweeps"], alone, both))
    table("Table 2", ("case", "error / strike", "sweeps", "seconds on 1 thread", "on 2"), ours)

    def rows():
        for name, peer in others.items():
            runs = [timed(partial(peer, *inputs), 1, warm=False) for *inputs, _ in TABLE_1]
            worst = max(abs(found - case[-1]) / case[0].strike for (_, found), case in zip(runs, TABLE_1, strict=True))
            ratios = np.array([[seconds] for seconds, _ in runs]) / np.array(ours)[:, 3:]
            yield name, worst, *np.ravel([np.exp(np.log(ratios).mean(axis=0)), ratios.min(axis=0)], order="F")

    headings = "peer, on 1 thread", "worst error / strike", "mean ratio, 1 thread", "least", "on 2 threads", "least"
    table("Peers on the same grid", headings, rows())


def _cheapest_grid(scheme: str) -> tuple[float, tuple[int, ...], float]:
    """QuantLib's seconds, grid and error on the smallest grid that is within 1e-4.

    Its error is of first order in time and second in space. Four small grids give the three factors, and only the
    grids that they make promising are tried.
    """

    def error(grid):
        return peers.heston_fd(*AMERICAN, *grid, scheme=scheme) - AMERICAN_VALUE

    def terms(grid):
        return np.power(grid, (-1.0, -2.0, -2.0))

    small = [(200, 100, 30), (400, 100, 30), (200, 200, 30), (200, 100, 60)]
    factors = np.linalg.lstsq(np.array(list(map(terms, small))), list(map(error, small)), rcond=None)[0]
    grids = itertools.product(
        (200, 300, 400, 500, 600, 800, 1200), (100, 150, 200, 300, 400, 600), (20, 30, 40, 60, 100)
    )
    for grid in sorted((each for each in grids if abs(terms(each) @ factors) < 1.1e-4), key=np.prod):
        seconds, found = timed(partial(error, grid), 1, warm=False)
        if abs(found) <= 1e-4:
            return min(seconds, timed(partial(error, grid), 1, warm=False)[0]), grid, abs(found)
    return math.nan, (), math.nan


def american() -> None:
    """One thread each. quantark has no American under Heston."""
    with threads(1):
        seconds, result = timed(partial(price, *AMERICAN, Method(tolerance=1e-4)), 100)

    def rows():
        yield "Gridvol", result.statistics["grid"], abs(result.price - AMERICAN_VALUE), seconds, ""
        for scheme in ("ModifiedCraigSneyd", "Douglas"):
            peer_seconds, grid, error = _cheapest_grid(scheme)
            yield f"QuantLib, {scheme}", "×".join(map(str, grid)), error, peer_seconds, peer_seconds / seconds

    table("The American put to 1e-4", ("", "finest grid", "error", "seconds", "ratio"), rows())


def fit() -> None:
    (market, name), start = real_or_sample(dax), heston(0.1, 1, 0.1, 0.5, -0.5)
    seconds, found = timed(partial(calibrate, start, market), 10)
    peer_seconds, peer = timed(partial(peers.heston_calibration, start, market), 5, warm=False)
    squares = sum((quote.error_bp / 100) ** 2 for quote in found.quotes)
    rows = [
        ("Gridvol, 1 thread", f"{squares:.2f}", seconds, ""),
        ("QuantLib", f"{peer:.2f}", peer_seconds, peer_seconds / seconds),
    ]
    table(f"Heston fit to {name}", ("", "squared error, vol points²", "seconds", "ratio"), rows)


def scaling() -> None:
    def rows():
        first = 0.0
        for time, spot, variance in ((100, 200, 63), (100, 632, 200), (1000, 200, 63)):
            work = partial(price, *AMERICAN, Method(grid=Grid(time=time, spot=spot, variance=variance)))
            with threads(1):
                alone, result = timed(work, 10)
            with threads(2):
                both = timed(work, 10)[0]
            tracemalloc.start()
            work()
            peak, first = tracemalloc.get_traced_memory()[1], first or alone
            tracemalloc.stop()
            yield f"{time}×{spot}×{variance}", result.statistics["mean_sweeps"], alone, alone / first, both, peak / 1e6

    table("Scaling of the American put", ("grid", "sweeps", "seconds on 1 thread", "growth", "on 2", "peak MB"), rows())


def drifting() -> None:
    """Americans with a vol of variance from 0.001 to 0.25, at the default tolerance on one thread."""
    price(*AMERICAN)
    with threads(1):
        results = [price(*low_vol_of_variance(seed)) for seed in range(500)]
    seconds = [each.seconds for each in results]
    row = len(results), sum(each.status != "ok" for each in results), *np.quantile(seconds, (0.5, 0.98, 1))
    table("Little vol of variance", ("cases", "not ok", "median s", "98th percentile", "slowest"), [row])


def sweep() -> None:
    """European options by the PDE at a tolerance of 1e-5 of the spot, against Fourier."""
    rows = []
    for seed in range(500):
        inputs = random_case(seed)
        tolerance = 1e-5 * inputs[2].spot
        result = price(*inputs, Method(type="bdf3", tolerance=tolerance))
        miss = np.inf if result.price is None else abs(result.price - price(*inputs).price)
        rows.append((miss / tolerance, miss <= (result.error or 0), result.status == "ok", result.seconds))
    misses, honest, ok, seconds = np.array(rows).T
    counts = (int(each.sum()) for each in (misses <= 1, honest, 1 - ok))
    headings = (
        "cases",
        "within tolerance",
        "within their error",
        "not ok",
        "worst ok, in tolerances",
        "median s",
        "slowest s",
    )
    table("Random cases", headings, [(len(rows), *counts, misses[ok == 1].max(), np.median(seconds), seconds.max())])


if __name__ == "__main__":
    run(table_2, american, fit, scaling, drifting, sweep)
