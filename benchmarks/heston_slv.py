"""The PDE under stochastic local vol, its boundary and its Greeks: python benchmarks/heston_slv.py [section ...]"""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
from exotics import MARKET, MODEL, NAME, TODAY
from release import both_versions
from timing import run, table, threads, timed

from gridvol.models import Barrier, Method, Trade, Workspace
from gridvol.models.process import Process
from gridvol.models.workspace import PricingInputs
from gridvol.solvers import Monitor, calibrate, price
from gridvol.solvers.pde.calibrated import CalibratedOption
from gridvol.solvers.pricing import case_of
from gridvol.solvers.random_grid.calibration.shared import SharedCalibrator

from boundary_sweep import ORACLE_ERROR, flat_case, flat_value, stochastic_case
from greek_sweep import greek_case
from support import put

SPOT = round(MARKET.spot, -1)
CONTRACTS = {
    "down-and-in put": Barrier(right="put", strike=SPOT, expiry=1, knock="in", lower=0.8 * SPOT),
    "American put": put(SPOT, 1, "american"),
    "European put": put(SPOT, 1),
}
_price = partial(price, model=MODEL, market=MARKET, valuation_date=TODAY)


def against_release() -> None:
    trades = [Trade(id=name, market="A", model="slv", contract=each) for name, each in CONTRACTS.items()]
    workspace = Workspace(valuation_date=TODAY, markets={"A": MARKET}, models={"slv": MODEL}, trades=trades)
    with both_versions(workspace) as once:

        def rows():
            for name in CONTRACTS:
                now, then = once(name, 3), once(name, 2, released=True)
                with threads(1):
                    alone = once(name, 3)[0]
                prices = (f"{each[1]:.6g} ± {each[2]:.2g}" for each in (now, then))
                yield name, now[0], alone, then[0], then[0] / now[0], *prices

        headings = "contract", "seconds", "on 1 thread", "the release's", "ratio", "price", "the release's"
        table(f"One year on {NAME}, calibration included", headings, rows())


def engines() -> None:
    """What `auto` chooses between, on one thread with calibration included."""

    def rows():
        barrier = CONTRACTS["down-and-in put"]
        looked_at = {f"the barrier on {count} dates": barrier.replace(monitoring=count) for count in (12, 52, 252)}
        for name, contract in (CONTRACTS | looked_at).items():
            other = "continuous_mc" if isinstance(contract, Barrier) else "lod"
            found = {
                kind: timed(partial(_price, contract, method=Method(type=kind)), 2) for kind in ("auto", "bdf3", other)
            }
            greeks = timed(partial(_price, contract, greeks=True), 1)[0] / found["auto"][0]
            yield name, found["auto"][1].solver, found["auto"][0], found["bdf3"][0], other, found[other][0], greeks

    with threads(1):
        table(
            f"Engines on {NAME}",
            ("contract", "auto", "seconds", "bdf3", "other", "seconds", "Greeks, in prices"),
            rows(),
        )
        fit = timed(partial(calibrate, MODEL.replace(vol_of_variance=0), MARKET, valuation_date=TODAY))[0]
    print(f"\n`calibrate` fits the whole surface alone in {fit:.3g} s.")


def order() -> None:
    """On one leverage, before any correction: steps halved three times, in time alone and then in all directions."""

    def rows():
        for name, contract in CONTRACTS.items():
            case = case_of(PricingInputs(contract, MODEL, MARKET, Method(), TODAY))
            ladder = CalibratedOption(
                case, Method(), Monitor(), SharedCalibrator(Process(MODEL), case.assets[0], 1.0)
            ).own
            meshes = [ladder.mesh(scale) for scale in (1, 2, 4, 8)]
            in_time = [replace(meshes[1], steps=each.steps, times=each.times) for each in meshes]
            for axes, own in (("time", in_time), ("all", meshes)):
                changes = np.diff([ladder.gauge.value(ladder.solve(ladder.equation, each, 1e-5).plane) for each in own])
                yield name, axes, *changes, *np.log2(np.abs(changes[:-1] / changes[1:]))

    table(f"Order on {NAME}", ("contract", "halved", "change", "next", "next", "order", "order"), rows())


def _counts(name: str, pairs: list, slack: float) -> tuple:
    """`pairs` are a result and the true value, with what exercising pays."""
    misses = np.array([abs(result.price - value) / (result.error + slack) for result, value, _ in pairs])
    ok = np.array([result.status == "ok" for result, *_ in pairs])
    said = [value - payoff for result, value, payoff in pairs if "Exercising now is best." in result.messages]
    seconds = np.median([result.seconds for result, *_ in pairs])
    wrong = sum(each > slack for each in said)
    return name, len(pairs), int((misses <= 1).sum()), misses[ok].max(), int((~ok).sum()), len(said), wrong, seconds


def boundary() -> None:
    """Spots either side of the exercise boundary, half under Heston and half under stochastic local vol."""

    def rows():
        flat = [(inputs, flat_value(inputs[0], vol, inputs[2])) for inputs, vol in map(flat_case, range(300))]
        for kind in ("bdf3", "lod"):
            cases = flat if kind == "bdf3" else flat[1::2]
            pairs = [(price(*inputs, Method(type=kind)), value, abs(inputs[2].spot - 100)) for inputs, value in cases]
            yield _counts(f"constant vol by {kind}, against QdFp", pairs, ORACLE_ERROR)
        pairs = []
        for inputs in map(stochastic_case, range(100)):
            result = price(*inputs)
            finer = price(*inputs, Method(tolerance=max(result.error / 5, 2e-5)))
            pairs.append((result, finer.price, abs(inputs[2].spot - 100)))
        yield _counts("stochastic vol, against a fifth of the error", pairs, 1e-9)

    headings = "", "cases", "within their error", "worst ok, in errors", "not ok", "exercised", "falsely", "median s"
    table("Beside the exercise boundary", headings, rows())


def greeks() -> None:
    """Beside barriers and boundaries, and the day before a dividend, a monitoring date or expiry."""
    found, costs, method = defaultdict(list), [], Method(type="bdf3")
    for inputs, expected in map(greek_case, range(300)):
        with threads(1):
            alone, result = price(*inputs, method), price(*inputs, method, greeks=True)
        costs.append(result.seconds / alone.seconds)
        for name in ("delta", "gamma", "theta", "vega", "rho"):
            error = result.greek_errors[name]
            found[name].append(
                (abs(result.greeks[name] - expected[name]) <= error + 1e-9, error / (abs(expected[name]) + 1e-300))
            )
    rows = (
        (name, len(each), sum(held for held, _ in each), np.median([share for _, share in each]))
        for name, each in found.items()
    )
    table("The PDE's Greeks", ("", "cases", "within their error", "median error, as a share"), rows)
    table("Their cost, in prices", ("median", "ninth decile"), [np.quantile(costs, (0.5, 0.9))])


if __name__ == "__main__":
    run(against_release, engines, order, boundary, greeks)
