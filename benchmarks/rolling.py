"""Rolling and explaining 1,000 trades, in revaluations of the same book: python benchmarks/rolling.py [section ...]

Times are the process's own, on one thread, so that the ratios count work.
"""

import random
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

import numpy as np
import pytest
from book import mixed_book
from timing import run, table, threads, timed

from gridvol.models import Barrier, Cliquet, Heston, Trade, Vanilla, VarianceSwap, VolatilitySwap, Workspace
from gridvol.models.market.calendars import business_days
from gridvol.solvers import explain, price_workspace, roll

from support import real_file, sample, slv


def _work(job: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    outcome = timed(job, 1, warm=False)[1]
    return time.process_time() - started, outcome


def _with_new_vols_and_rates(workspace: Workspace) -> Workspace:
    def moved(quote: Any) -> Any:
        return quote.replace(**{name: vol + 0.004 for name in ("vol", "bid", "ask") if (vol := getattr(quote, name))})

    def shifted(curve: Any) -> Any:
        return [(time, rate + 3e-4) for time, rate in curve] if isinstance(curve, tuple) else curve + 3e-4

    markets = {
        name: each.replace(quotes=list(map(moved, each.quotes)), rate=shifted(each.rate))
        for name, each in workspace.markets.items()
    }
    models = {
        name: each.replace(v0=each.v0 * 1.05) if isinstance(each, Heston) else each
        for name, each in workspace.models.items()
    }
    return workspace.replace(markets=markets, models=models)


def _with_new_models(workspace: Workspace) -> Workspace:
    models = {name: each.replace(rho=each.rho + 0.03) for name, each in workspace.models.items()}
    return _with_new_vols_and_rates(workspace).replace(models=models)


def _table(title: str, old: Workspace) -> None:
    """On the dearest kind of day: the spots fall by 2%, and vols, rates and the models all move."""
    day, spots = old.valuation_date + timedelta(1), {name: 0.98 * each.spot for name, each in old.markets.items()}
    price_workspace(old.replace(trades=old.trades[:: len(old.trades) // 4 - 1]))
    with threads(1):
        once = _work(lambda: price_workspace(old))[0]
        rolling, rolled = _work(lambda: roll(old, day, spots))
        new = _with_new_models(rolled.workspace)
        explaining, found = _work(lambda: explain(old, new))
    assert not found.left_out, next(each.messages for each in found.trades if each.figures is None)
    sizes = np.abs([(each.figures.unexplained, each.figures.pnl) for each in found.trades]).sum(axis=0)
    row = once, rolling, explaining, (rolling + explaining) / once, f"{sizes[0] / sizes[1]:.1%}"
    table(title, ("one revaluation, s", "roll, s", "explain, s", "revaluations", "unexplained"), [row])


def mixed() -> None:
    """The book of book.py: options under Heston on four stocks, and 2% of variance under a calibrated model."""
    _table("1,000 mixed trades", mixed_book(1000).replace(valuation_date=sample()[1]))


def _seasoned(count: int) -> Workspace:
    try:
        imported = real_file("chains/cboe_spx_2019-05-13.dat")
        market, today = imported.market, imported.valuation_date
    except pytest.skip.Exception:
        market, today = sample()
    chance, days = random.Random(0), business_days(today - timedelta(80), today, "NYSE")[:-1]
    closes = market.spot * np.exp(np.random.default_rng(0).normal(0, 0.008, len(days)).cumsum()[::-1])
    trades = []
    for number in range(count):
        expiry, level = chance.choice(("4M", "6M", "9M", "1Y")), market.spot * chance.uniform(0.9, 1.1)
        contract = (
            Vanilla(right="put", strike=level, expiry=expiry),
            Barrier(right="put", strike=level, expiry=expiry, knock="in", lower=0.8 * level, monitoring="daily"),
            VarianceSwap(expiry=expiry, fixings="daily", strike=chance.uniform(0.14, 0.2), cap=2.5),
            VolatilitySwap(expiry=expiry, fixings="weekly", strike=chance.uniform(0.14, 0.2)),
            Cliquet(expiry=expiry, fixings="monthly", local_cap=chance.uniform(0.02, 0.04), global_floor=0),
        )[number % 5]
        quantity = chance.choice((-1, 1)) * (1, 1, 30, 30, 3000)[number % 5]
        trades.append(Trade(id=f"t{number}", trade_date=chance.choice(days), quantity=quantity, contract=contract))
    market = market.replace(calendar="NYSE", history=dict(zip(days, closes.tolist(), strict=True)))
    return Workspace(valuation_date=today, markets={"index": market}, models={"slv": slv(1.5, rho=-0.6)}, trades=trades)


def exotics() -> None:
    """Seasoned vanillas, barriers, swaps and cliquets, all under a model calibrated to the full SPX chain."""
    _table("25 seasoned trades under stochastic local vol", _seasoned(25))


if __name__ == "__main__":
    run(mixed, exotics)
