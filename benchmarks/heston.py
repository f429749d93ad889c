"""The Heston engine against QuantLib: python benchmarks/heston.py [section ...]"""

import itertools
import tracemalloc
from functools import partial

import numpy as np
from timing import real_or_sample, run, table, threads, timed

from gridvol.models import Grid, Method
from gridvol.solvers import calibrate, price

import peers
from support import TABLE_1, TABLE_5, dax, heston, table_5_inputs
from sweep import random_case

AMERICAN, AMERICAN_VALUE = table_5_inputs(0.0625, 10), TABLE_5[0.0625, 10]


def table_2() -> None:
    """The six European puts on 500×250×150."""
    method, ratios = Method(grid=Grid(time=150, spot=500, variance=250)), []

    def rows():
        for case, (*inputs, value) in enumerate(TABLE_1):
            seconds, result = timed(partial(price, *inputs, method))
            with threads(1):
                alone = timed(partial(price, *inputs, method), 2, warm=False)[0]
            peer_seconds, peer = timed(partial(peers.heston_fd, *inputs, 150, 500, 250), 1, warm=False)
            ratios.append((peer_seconds / seconds, peer_seconds / alone))
            errors = (abs(each - value) / inputs[0].strike for each in (result.price, peer))
            yield case, *errors, result.statistics["mean_sweeps"], seconds, peer_seconds, *ratios[-1]
        yield "geometric mean", "", "", "", "", "", *np.exp(np.log(ratios).mean(axis=0))

    headings = "case", "error / strike", "QuantLib's", "sweeps", "seconds", "QuantLib's", "ratio", "on 1 thread"
    table("Table 2", headings, rows())


def american() -> None:
    """QuantLib's grids are tried from the cheapest up, until one is within 1e-4."""
    seconds, result = timed(partial(price, *AMERICAN, Method(tolerance=1e-4)), 20)
    grids = itertools.product((300, 400, 600, 800, 1200), (100, 150, 200, 300, 400), (15, 20, 30, 40, 60, 100))
    for grid in sorted(grids, key=np.prod):
        peer_seconds, peer = timed(partial(peers.heston_fd, *AMERICAN, *grid), 1, warm=False)
        if abs(peer - AMERICAN_VALUE) <= 1e-4:
            break
    rows = [
        ("Gridvol, 1 thread", result.statistics["grid"], abs(result.price - AMERICAN_VALUE), seconds, ""),
        ("QuantLib", "×".join(map(str, grid)), abs(peer - AMERICAN_VALUE), peer_seconds, peer_seconds / seconds),
    ]
    table("The American put to 1e-4", ("", "finest grid", "error", "seconds", "ratio"), rows)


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
        for time, spot, variance in ((100, 200, 63), (100, 632, 200), (1000, 200, 63)):
            work = partial(price, *AMERICAN, Method(grid=Grid(time=time, spot=spot, variance=variance)))
            with threads(1):
                alone = timed(work)[0]
            tracemalloc.start()
            work()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield f"{time}×{spot}×{variance}", timed(work)[0], alone, peak / 1e6

    table("Scaling of the American put", ("grid", "seconds", "on 1 thread", "peak MB"), rows())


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


def vectors() -> None:
    """The relaxation kernel's machine code."""
    import numba

    from gridvol.solvers.pde.relaxation import relax_block

    fresh = numba.njit(error_model="numpy", fastmath={"contract"})(relax_block.py_func)
    plane, row = numba.float64[:, ::1], numba.float64[::1]
    fresh.compile(
        (row, row, row, plane, numba.float64[:, :, ::1], plane, numba.int64, *[numba.float64] * 3, numba.bool_, row)
    )
    lines = fresh.inspect_asm(fresh.signatures[0]).splitlines()
    arithmetic = [
        line.split()[0] for line in lines if line.lstrip().startswith(("vfm", "vfnm", "vmul", "vadd", "vsub", "vdiv"))
    ]
    counts = [sum(each.endswith(kind) for each in arithmetic) for kind in ("pd", "sd")]
    table("x86 arithmetic in the relaxation", ("vector instructions", "scalar instructions"), [counts])


if __name__ == "__main__":
    run(table_2, american, fit, scaling, sweep, vectors)
