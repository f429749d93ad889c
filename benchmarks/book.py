"""Whole-book risk, here and on a Dask cluster, against QuantLib: python benchmarks/book.py [section ...]"""

import itertools
import os
import random
import tempfile
import threading
import tracemalloc
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import exotics
import numpy as np
import QuantLib as ql  # noqa: N813
from release import both_versions
from timing import run, table, threads, timed

from gridvol.models import (
    Barrier,
    Digital,
    FlooredVariance,
    ForwardStart,
    Heston,
    Market,
    Method,
    Trade,
    Vanilla,
    Variance,
    VarianceSwap,
    VolatilitySwap,
    Workspace,
)
from gridvol.models.contracts.options import Option
from gridvol.models.market.times import years
from gridvol.models.workspace import PricingInputs, inputs_of
from gridvol.solvers import Cancelled, Monitor, price, price_workspace, revalue
from gridvol.solvers.book.moves import price_moves
from gridvol.solvers.book.plan import Plan
from gridvol.solvers.book.shifts import Shift
from gridvol.solvers.pricing import price_inputs, price_together
from gridvol.solvers.random_grid.calibration import builder as slv_calibration
from gridvol.solvers.random_grid.calibration import surface

import path_sweep
import peers
from clusters import loopback_cluster
from oracles import heston_call
from support import call, heston, sample, slv
from sweep import random_family

SPOTS, VOLS = (-15, -10, -5, 0, 5, 10, 15), (-2, 0, 2)
SHIFTS = [Shift(*pair) for pair in itertools.product(SPOTS, VOLS)]
EXPIRIES = (1 / 12, 1 / 6, 0.25, 0.5, 0.75, 1, 1.5, 2)
PEER_SAMPLE, PROFIT_CASES = 60, 60
PATIENCE = 5


def mixed_book(count: int) -> Workspace:
    """On four stocks and an index: 60% American, 25% European, 5% digital, 8% barrier and 2% variance."""
    chance, (index, today) = random.Random(0), sample()
    quotes = [each.replace(expiry=years(each.expiry, today)) for each in index.quotes]
    markets = {f"stock {n}": Market(spot=50 * n, rate=0.04, dividend_yield=0.005 * n) for n in (1, 2, 3, 4)}
    parameters = (
        (0.04, 1.5, 0.05, 0.4, -0.7),
        (0.09, 2, 0.08, 0.6, -0.5),
        (0.06, 3, 0.06, 0.5, -0.6),
        (0.16, 1, 0.1, 0.5, -0.3),
    )
    models = {name: heston(*each) for name, each in zip(markets, parameters, strict=True)}
    trades = []
    for number in range(count):
        name, place = chance.choice(list(markets)), number * 37 % 100
        spot, expiry = markets[name].spot, chance.choice(EXPIRIES)
        terms = {"right": chance.choice(("call", "put")), "strike": spot * chance.uniform(0.8, 1.2), "expiry": expiry}
        if place < 85:
            contract = Vanilla(**terms, exercise="american" if place < 60 else "european")
        elif place < 90:
            contract = Digital(**terms)
        elif place < 98:
            contract = Barrier(**terms, knock=chance.choice(("in", "out")), lower=spot * chance.uniform(0.6, 0.8))
        else:
            name, contract = "index", Variance(expiry=(months := chance.choice((3, 6, 12, 24))) / 12, fixings=months)
        trades.append(
            Trade(id=f"t{number}", market=name, model=name, quantity=chance.randint(-50, 50), contract=contract)
        )
    markets["index"], models["index"] = index.replace(quotes=quotes), slv(1.5, rho=-0.6)
    return Workspace(markets=markets, models=models, trades=trades)


def _peer_seconds(inputs) -> tuple[float, bool]:
    """On its cheapest grid that is within Gridvol's tolerance. Finding that grid is not charged."""
    terms, tolerance = (inputs.contract, inputs.model, inputs.market), 1e-5 * inputs.market.spot
    true = price(*terms, Method(tolerance=tolerance / 20)).price
    grids = itertools.product((25, 50, 100, 200, 400, 800), (50, 100, 200, 400), (10, 20, 40))
    for grid in sorted(grids, key=np.prod):
        seconds, value = timed(partial(peers.heston_fd, *terms, *grid), 1, warm=False)
        if abs(value - true) <= tolerance:
            return seconds, True
    return seconds, False


def americans() -> None:
    """The book's American options alone. QuantLib prices a seeded sample of the same valuations, one by one."""
    book = mixed_book(1000)
    book = book.replace(trades=[each for each in book.trades if getattr(each.contract, "exercise", "") == "american"])
    chance, count = random.Random(1), len(book.trades) * len(SHIFTS)
    picks = (
        chance.choice(SHIFTS).of_book([inputs_of(book, chance.choice(book.trades))])[0] for _ in range(PEER_SAMPLE)
    )
    peer, met = np.array([_peer_seconds(each) for each in picks]).T
    rows = [(f"QuantLib, {PEER_SAMPLE} valuations, {met.sum():.0f} within tolerance", "", 1 / peer.mean(), "")]
    for number in (1, 2):
        with threads(number):
            seconds = timed(partial(revalue, book, SPOTS, VOLS), 2)[0]
        rows.append((f"Gridvol, {number} threads", seconds, f"{count / seconds:.0f}", count / seconds * peer.mean()))
    table(
        f"{len(book.trades)} American options under {len(SHIFTS)} scenarios", ("", "seconds", "a second", "ratio"), rows
    )


def exotic_book() -> Workspace:
    """Without straddles and cliquets, on which the release would take several times as long again."""
    monthly, spot = {"expiry": 1, "fixings": 12}, exotics.MARKET.spot
    held = {
        "floored variance": (2e6, FlooredVariance(**monthly, floor=0.03)),
        "vol swap": (5e3, VolatilitySwap(expiry=0.5, fixings=26, strike=0.17)),
        "variance swap": (-5e3, VarianceSwap(**monthly, strike=0.18)),
        "forward start": (2e6, ForwardStart(start=0.5, expiry=1, right="call", strike=1.0)),
        "knock-in put": (-700, Barrier(right="put", strike=spot, expiry=1, knock="in", lower=0.8 * spot)),
        "knock-out call": (
            900,
            Barrier(right="call", strike=spot, expiry=0.5, knock="out", upper=1.15 * spot, monitoring=6),
        ),
    }
    trades = [Trade(id=name, quantity=size, contract=each) for name, (size, each) in held.items()]
    return Workspace(
        valuation_date=exotics.TODAY, markets={"index": exotics.MARKET}, models={"slv": exotics.MODEL}, trades=trades
    )


def against_release() -> None:
    """Both run the same saved workspace at default settings, each in a fresh process."""
    with both_versions(exotic_book(), "revalue_once.py") as once:
        now, then = once(2), once(1, released=True)
    names = ("seconds", "processor seconds", "peak MB")
    table(
        f"Six exotics at three spots on {exotics.NAME}, calibration included",
        ("", "now", "the release", "ratio"),
        [(name, ours, theirs, theirs / ours) for name, ours, theirs in zip(names, now, then, strict=False)],
    )
    table(
        "Their profits",
        ("spot, %", "vol", "profit", "its error", "the value's", "the release's profit", "its value's error"),
        [
            (*map(round, (*ours[:3], ours[4], ours[3], *theirs[2:4])),)
            for ours, theirs in zip(now[3], then[3], strict=True)
        ],
    )


def profit_case(seed: int, monitor: Monitor) -> list[tuple[float, float, float]]:
    """For a small and a large move: the miss, the reference's own error and the profit's, the last in the price's."""
    case, chance = path_sweep.random_case(seed), np.random.default_rng([seed, 3])
    on_grids = isinstance(case.contract, Option)
    method = Method(type="auto" if on_grids and seed % 4 == 1 else "continuous_mc")
    inputs = PricingInputs(case.contract, case.model, case.market, method, case.today)
    if case.contract.type == "barrier":
        inputs = replace(
            inputs,
            method=method.replace(
                tolerance=price_inputs(
                    replace(inputs, method=Method(type="continuous_mc", paths=32_768)), monitor
                ).error
            ),
        )
    reach = min(case.contract.expiry, 1) ** 0.5
    shifts = [
        Shift(*(size * chance.normal(0, (8 * reach, 1.5))).tolist(), vol_of_variance=size * chance.normal(0, 0.05))
        for size in (0.1, 1.0)
    ]

    def moves(inputs):
        base, found = price_moves(inputs, [each.of_book([inputs])[0] for each in shifts], monitor)
        return base.error, [(each.result.price - base.price, each.change_error) for each in found]

    error, found = moves(inputs)
    exact = on_grids and isinstance(case.model, Heston)
    finer = Method(tolerance=error / 10) if exact else method.replace(tolerance=error / path_sweep.FINER, seed=1)
    return [
        (abs(pnl - true) / bound, doubt / bound, bound / error) if bound else (0.0, 0.0, 0.0)
        for (pnl, bound), (true, doubt) in zip(found, moves(replace(inputs, method=finer))[1], strict=True)
    ]


def profits() -> None:
    """Seeded contracts, against Fourier, the PDE, or a third of the tolerance on other paths."""
    found = []
    for seed in range(PROFIT_CASES):
        (timer := threading.Timer(PATIENCE, (monitor := Monitor()).cancel)).start()
        with suppress(Cancelled):
            found.append(profit_case(seed, monitor))
        timer.cancel()
    by_size = np.transpose(found, (1, 2, 0))
    table(
        f"The profits of the {len(found)} of {PROFIT_CASES} seeded contracts whose references took under {PATIENCE} s",
        ("move", "inside the error", "inside both errors", "worst miss / both", "median error / the price's"),
        [
            (name, int(np.sum(miss <= 1)), int(np.sum(miss <= 1 + doubt)), np.max(miss / (1 + doubt)), np.median(share))
            for name, (miss, doubt, share) in zip(("a day's", "ten times that"), by_size, strict=True)
        ],
    )


def _by_quantlib(engine, contracts, model, market):
    peer = engine(ql.HestonModel(peers.heston_process(model, market)))
    options = [peers.instrument(each) for each in contracts]
    for each in options:
        each.setPricingEngine(peer)

    def work():
        for each in options:
            each.recalculate()
        return [each.NPV() for each in options]

    return work


def _by_quantark(contracts, model, market):
    from quantark.volmodels.heston import HestonParams
    from quantark.volmodels.heston.analytical_kernel import heston_call_prices_vectorized

    given = HestonParams(**model.model_dump(exclude={"type", "fit"})), market.rate, market.dividend_yield
    smiles = [(time, [each.strike for each in own]) for time, own in itertools.groupby(contracts, lambda e: e.expiry)]
    return lambda: np.hstack([heston_call_prices_vectorized(market.spot, own, time, *given) for time, own in smiles])


def europeans() -> None:
    """Ours is the whole public call, with errors and implied vols. The peers' options are built beforehand."""
    model, market = heston(0.04, 1.5, 0.05, 0.6, -0.7), Market(spot=100, rate=0.03, dividend_yield=0.01)
    engines = {
        "QuantLib, exponential fitting": ql.ExponentialFittingHestonEngine,
        "QuantLib, 144 Laguerre nodes": ql.AnalyticHestonEngine,
        "QuantLib, COS": ql.COSHestonEngine,
    }
    ways = {name: partial(_by_quantlib, engine) for name, engine in engines.items()}
    if find_spec("quantark") and os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        ways["quantark"] = _by_quantark
    else:
        print("\nTo compare with quantark, install it and set OPENBLAS_NUM_THREADS=1: more threads only slow it.")

    def rows():
        for expiries, strikes in ((10, 20), (4, 50), (40, 250), (200, 1)):
            times = np.linspace(30, 720, expiries).round() / 360
            calls = [call(k, time) for time in times.tolist() for k in np.linspace(130, 70, strikes).tolist()]
            trades = [Trade(id=str(n), contract=each) for n, each in enumerate(calls)]
            book = Workspace(markets={"m": market}, models={"h": model}, trades=trades)
            checked, repeats = slice(None, None, len(calls) // 40), 3 if len(calls) > 200 else 20
            true = np.array([heston_call(each, model, market) for each in calls[checked]])
            ours, results = timed(partial(price_workspace, book), repeats)
            found = {"Gridvol": (ours, [each.price for each in results.values()])}
            found |= {name: timed(way(calls, model, market), repeats) for name, way in ways.items()}
            for name, (seconds, prices) in found.items():
                miss = np.abs(np.array(prices)[checked] - true).max()
                yield f"{expiries} × {strikes}", name, 1000 * seconds, seconds / ours, miss

    with threads(1):
        table("Heston calls, one thread each", ("expiries × strikes", "", "ms", "ratio", "worst miss"), rows())


def _forget_calibrations() -> None:
    """Through their modules, so that Dask sends the names and not this process's own stores."""
    slv_calibration.CALIBRATIONS.clear()
    surface.FITS.clear()


def workers() -> None:
    """The four set-ups take turns, so that a slow spell of the machine falls on all alike."""

    def here(number, book):
        with threads(number):
            return timed(partial(revalue, book, SPOTS, VOLS), 1, warm=False)

    def there(cluster, book):
        with cluster.client() as client:
            client.run(_forget_calibrations)
        return timed(partial(revalue, book, SPOTS, VOLS, scheduler=cluster.address), 1, warm=False)

    with ExitStack() as stack:
        ways = {f"here, {number} threads": partial(here, number) for number in (1, 2)}
        for number in (1, 2):
            cluster = stack.enter_context(loopback_cluster(stack.enter_context(tempfile.TemporaryDirectory()), number))
            ways[f"Dask, {number} workers of 1 thread"] = partial(there, cluster)
        rounds = [[way(mixed_book(count)) for way in ways.values()] for count in (100, 1000, 1000)][1:]
    rows = [
        (name, min(seconds for seconds, _ in runs), all(found == rounds[0][0][1] for _, found in runs))
        for name, *runs in zip(ways, *rounds, strict=True)
    ]
    table("1,000 trades under 21 scenarios", ("", "seconds", "equal to the first"), rows)


def scaling() -> None:
    def rows():
        for count in (100, 1000, 10_000):
            work = partial(revalue, mixed_book(count), SPOTS, VOLS)
            seconds = timed(work, 1, warm=count == 100)[0]
            yield count, seconds

    table("More trades, here", ("trades", "seconds"), rows())


def memory() -> None:
    """Python's and NumPy's, beyond the workspace itself."""

    def rows():
        for count in (100, 1000):
            work = partial(revalue, mixed_book(count), SPOTS, VOLS)
            tracemalloc.start()
            timed(work, 1, warm=False)
            yield count, tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()

    revalue(mixed_book(100), (0,))
    table("Memory", ("trades", "peak MB"), rows())


def projection() -> None:
    """Each task is timed alone, with no calibration kept from another, and dealt in order to the first free worker."""
    book = mixed_book(1000)
    revalue(mixed_book(100), (0,))
    with threads(1):
        plan = Plan([inputs_of(book, trade) for trade in book.trades], SHIFTS)
        seconds = []
        for task in (task for stage in plan.stages() for task in stage.tasks):
            taken, outcome = timed(partial(task.run, Monitor()), 1, warm=False)
            plan.note(task, outcome)
            seconds.append(taken)
    sizes, first = np.array(seconds), plan.stages()[0].size
    table(
        "Task sizes",
        ("tasks", "shortest, s", "median, s", "longest, s", "in all, s"),
        [(len(sizes), sizes.min(), np.median(sizes), sizes.max(), sizes.sum())],
    )
    rows = []
    for count in (2, 10, 100):
        free = np.zeros(count)
        for number, size in enumerate(sizes):
            if number == first:
                # The scenarios wait for the unshifted book.
                free[:] = free.max()
            worker = free.argmin()
            # The client and the scheduler are allowed 5 ms for each task, in series.
            free[worker] = max(free[worker], 0.005 * number) + size
        rows.append((count, free.max()))
    table("Projected, not measured", ("workers", "seconds"), rows)


def honesty() -> None:
    """Prices read off shared solves, against each option alone at a twentieth of the tolerance."""
    rows = []
    for seed in range(60):
        family = random_family(seed)
        for inputs, shared in zip(family, price_together(family, Monitor()), strict=True):
            tolerance = 1e-4 if isinstance(inputs.contract, Digital) else 1e-5 * inputs.market.spot
            method = Method(tolerance=tolerance / 20)
            true = price(inputs.contract, inputs.model, inputs.market, method)
            miss = max(abs(shared.price - true.price) - true.error, 0.0)
            rows.append((miss / tolerance, miss <= shared.error, shared.status != "ok"))
    misses, honest, warned = np.array(rows).T
    table(
        "Shared solves",
        ("prices", "within tolerance", "within their error", "warnings", "worst miss / tolerance"),
        [(len(rows), int((misses <= 1).sum()), int(honest.sum()), int(warned.sum()), misses.max())],
    )


if __name__ == "__main__":
    run(against_release, profits, europeans, americans, workers, scaling, memory, projection, honesty)
