"""Continuous paths against published values, closed forms and the other engines."""

import threading
import tracemalloc

import numpy as np
import pytest
from scipy.stats import norm

from gridvol.models import (
    Barrier,
    BasketVariance,
    Cliquet,
    Digital,
    FlooredVariance,
    Grid,
    Market,
    Method,
    Straddles,
    Trade,
    Variance,
    VarianceSwap,
    VolatilitySwap,
    Workspace,
)
from gridvol.models.process import Process
from gridvol.models.workspace import PricingInputs
from gridvol.solvers import Cancelled, Monitor, price, price_workspace
from gridvol.solvers.pricing import case_of
from gridvol.solvers.random_grid.calibration import rolling
from gridvol.solvers.random_grid.calibration.builder import CALIBRATIONS
from gridvol.solvers.random_grid.calibration.shared import SharedCalibrator
from gridvol.solvers.runtime.progress import Estimate, Progress, Refinement

from oracles import heston_straddles
from path_sweep import random_case
from support import call, heston, put, real_file, sample, slv

PATHS = Method(type="continuous_mc")
CLIQUET = Cliquet(expiry=1, fixings=12, local_floor=-0.03, local_cap=0.03, global_floor=0)


def barrier(knock, expiry=1, **terms):
    return Barrier(right="call", strike=100, expiry=expiry, knock=knock, **terms)


@pytest.mark.parametrize(
    ("contract", "model", "rate", "value", "its_error"),
    [
        (CLIQUET, heston(0.04, 1.5, 0.05, 0.6, -0.7), 0.03, 0.05729, 3e-5),
        (call(100, 10), heston(0.04, 0.5, 0.04, 1, -0.9), 0, 13.08467014, 0),
        (barrier("out", lower=90, upper=110), heston(0.04, 0.5, 0.04, 1, 0), 0, 0.7487018, 0),
        (barrier("in", upper=120), heston(0.0384, 2.75, 0.035, 0.425, -0.4644), 0, 4.9783, 5e-4),
        (barrier("out", 0.2, lower=95, monitoring=25), slv(0, local_vol=0.3), 0.1, 5.08142, 0),
    ],
    ids=["cliquet", "Andersen's call", "Lipton's double barrier", "up and in", "discrete barrier"],
)
def test_reference_values(contract, model, rate, value, its_error):
    method = PATHS.replace(tolerance=0.01) if value < 1 and contract.type == "barrier" else PATHS
    result = price(contract, model, Market(spot=100, rate=rate), method)
    assert (result.status, result.solver) == ("ok", "continuous_mc")
    assert abs(result.price - value) - its_error <= result.error <= (method.tolerance or 0.005 * result.price)


@pytest.mark.parametrize(("knock", "right"), [("in", "put"), ("out", "put"), ("out", "call")])
def test_a_barrier_with_a_rebate_and_cash_dividends_matches_the_pde(knock, right):
    market = Market(spot=100, rate=0.08, dividends=[{"time": 0.25, "amount": 4}, {"time": 1, "amount": 5}])
    contract = barrier(knock, lower=85, rebate=5).replace(right=right)
    inputs = contract, heston(0.03, 1.5, 0.05, 0.4, -0.6), market
    result = price(*inputs, PATHS)
    assert result.price == pytest.approx(price(*inputs, Method(tolerance=3e-3)).price, abs=result.error)


def test_the_step_has_weak_order_two():
    model, contract = heston(0.09, 2, 0.09, 0.6, -0.7), Straddles(expiry=1, fixings=1)
    methods = (PATHS.replace(grid=Grid(time=steps), paths=2**22) for steps in (1, 2, 4))
    misses = [price(contract, model, Market(spot=1), each).price - heston_straddles(model, 1, 1) for each in methods]
    assert np.log2(misses[0] / misses[2]) / 2 > 1.7


@pytest.mark.parametrize("gamma", [0, 0.3, 0.8, 1, 1.3])
def test_any_gamma_matches_the_lattice(gamma):
    inputs = put(92, 0.5), slv(0.7, gamma=gamma, rho=-0.5, local_vol=0.25), Market(spot=100)
    walked, exact = price(*inputs, PATHS.replace(tolerance=4e-3)), price(*inputs, Method(tolerance=2e-3))
    assert walked.price == pytest.approx(exact.price, abs=walked.error + exact.error)


def test_without_controls_the_walk_itself_reprices_the_quotes(monkeypatch):
    monkeypatch.setattr("gridvol.solvers.paths.walker.shared_controls", lambda x, *_: x[:, -1] - 1.0)
    market, today = sample()
    market = market.replace(dividends=[{"time": 0.3, "amount": 40}])
    for option in (put(2550, "1Y"), call(3150, "6M")):
        vol = next(each.vol for each in market.quotes if (each.expiry, each.strike) == (option.expiry, option.strike))
        result = price(option, slv(1.5, rho=-0.7), market, PATHS, valuation_date=today)
        assert result.implied_vol == pytest.approx(vol, abs=6e-4)


@pytest.mark.parametrize("seed", [0, 1, 7, 8, 15, 18, 19, 23, 29, 31, 34, 36, 42, 47, 49, 54, 58])
def test_a_share_of_the_sweep(seed):
    case = random_case(seed)
    result = case.priced(type="continuous_mc")
    value, its_error = case.reference(result)
    assert (result.status, result.price) == ("ok", pytest.approx(value, abs=result.error + its_error))


def test_a_daily_variance_swap_on_a_full_chain_matches_the_lattice():
    imported, swap = (
        real_file("chains/cboe_spx_2019-05-13.dat"),
        VarianceSwap(expiry="3M", fixings="daily", strike=0.18),
    )
    walked, exact = (
        price(swap, slv(1.5, rho=-0.7), imported.market, Method(type=kind), valuation_date=imported.valuation_date)
        for kind in ("auto", "lod")
    )
    assert (walked.solver, walked.status) == ("continuous_mc", "ok")
    assert walked.price == pytest.approx(exact.price, abs=walked.error + exact.error)


def test_the_error_bar_is_the_spread_over_seeds():
    inputs = FlooredVariance(expiry=1, fixings=12, floor=0.08), slv(2, local_vol=0.3), Market(spot=1)
    results = [price(*inputs, PATHS.replace(seed=seed, paths=4096)) for seed in range(60)]
    spread = np.std([each.price for each in results], ddof=1)
    assert spread / np.mean([each.mc_error for each in results]) == pytest.approx(1, abs=0.3)


def test_a_price_depends_neither_on_the_threads_nor_on_the_book(monkeypatch):
    market, today = sample()
    contracts = Straddles(expiry=3, fixings=6), CLIQUET, VolatilitySwap(expiry="1M", fixings="daily", strike=0.2)
    trades = [Trade(id=each.type, contract=each) for each in contracts]
    book = Workspace(valuation_date=today, markets={"m": market}, models={"m": slv(1.5, rho=-0.6)}, trades=trades)
    runs = []
    for threads, chosen in (("1", trades), ("3", trades[::-1]), ("2", trades[1:2])):
        monkeypatch.setenv("GRIDVOL_THREADS", threads)
        CALIBRATIONS.clear()
        runs.append(price_workspace(book.replace(trades=chosen)))
    assert runs[0] == runs[1]
    assert runs[2]["cliquet"] == runs[0]["cliquet"]


def test_trades_of_any_expiry_share_one_calibration(monkeypatch):
    market, today = sample()
    price(Straddles(expiry=2, fixings=4), slv(1.2), market, valuation_date=today)
    monkeypatch.setattr(rolling, "LeverageFit", None)
    assert price(Straddles(expiry=0.7, fixings=2), slv(1.2), market, valuation_date=today).status == "ok"


def test_memory_does_not_grow_with_the_paths():
    peaks = []
    for paths in (2**17, 2**21):
        tracemalloc.start()
        price(CLIQUET, slv(1, local_vol=0.2), Market(spot=1), PATHS.replace(paths=paths, grid=Grid(time=12)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_the_run_streams_its_mean_and_its_refinement():
    (market, today), records = sample(), []
    result = price(CLIQUET, slv(1.5, rho=-0.6), market, valuation_date=today, monitor=Monitor(records.append))
    estimates, levels = ([each for each in records if isinstance(each, kind)] for kind in (Estimate, Refinement))
    assert estimates[0].paths < estimates[-1].paths == result.statistics["paths"]
    assert (estimates[-1].mean, levels[-1].extrapolated, levels[-1].error) == (result.price, result.price, result.error)


def test_the_largest_basket_gives_an_estimate_and_a_time_to_finish_and_stops():
    markets = {f"m{number}": Market(spot=50 + number) for number in range(20)}
    contract = BasketVariance(markets=tuple(markets), expiry=10, fixings=5000, correlation=0.6)
    estimates, stages = [], []

    def watch(record):
        if isinstance(record, Estimate):
            estimates.append(record)
        elif isinstance(record, Progress) and record.stage.endswith("s left"):
            stages.append(record.stage)
            monitor.cancel()

    monitor = Monitor(watch)
    with pytest.raises(Cancelled):
        price(contract, slv(1, local_vol=0.2), markets, Method(paths=10**6), monitor=monitor)
    assert estimates[0].paths <= 64
    assert estimates[-1].mean == pytest.approx(0.04 * 10 * 0.62, rel=0.5)
    assert "so far" in stages[0]
    assert not [each for each in threading.enumerate() if each.name.startswith("gridvol-pool")]


@pytest.mark.parametrize(
    ("contract", "rho", "method", "solver"),
    [
        (put(2900, 1), -0.6, Method(), "lod"),
        (Variance(expiry=1, fixings=4), 0, Method(), "lod"),
        (Variance(expiry=1, fixings="daily"), -0.6, Method(), "continuous_mc"),
        (Barrier(right="put", strike=2900, expiry=1, knock="in", lower=2300), -0.6, Method(), "bdf3"),
        (
            Barrier(right="put", strike=2900, expiry=1, knock="in", lower=2300, monitoring=252),
            -0.6,
            Method(),
            "continuous_mc",
        ),
        (Barrier(right="call", strike=2900, expiry=1, knock="out", upper=3300), 0, Method(), "bdf3"),
        (CLIQUET, -0.6, Method(), "continuous_mc"),
        (CLIQUET, -0.6, Method(grid=Grid(time=12, spot=60, variance=12), paths=1024), "mc"),
    ],
)
def test_auto_takes_the_faster_engine(contract, rho, method, solver):
    market, today = sample()
    result = price(contract, slv(1.5, rho=rho), market, method, valuation_date=today)
    assert (result.solver, result.status) == (solver, "ok")


def test_early_exercise_is_refused():
    result = price(put(100, 1, "american"), slv(1, local_vol=0.2), Market(spot=100), PATHS)
    assert "does not price early exercise" in result.messages[0]


def test_an_interrupted_calibration_leaves_nothing_half_done(monkeypatch):
    (market, today), model = sample(), slv(1.1, rho=-0.4)
    monkeypatch.setenv("GRIDVOL_THREADS", "1")
    expected = price(CLIQUET, model, market, valuation_date=today)
    CALIBRATIONS.clear()
    take_step = rolling.LeverageFit.take_step

    def interrupted(fit, step, vols):
        take_step(fit, step, vols)
        if step == 9:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(rolling.LeverageFit, "take_step", interrupted)
        price(CLIQUET, model, market, valuation_date=today)
    assert price(CLIQUET, model, market, valuation_date=today) == expected


@pytest.mark.parametrize(
    ("contract", "kind"),
    [
        (barrier("in", lower=90, monitoring=4, rebate=1), "mc"),
        (barrier("out", lower=90, rebate=5), "auto"),
        (barrier("out", lower=99, monitoring=[0, 0.5, 1], rebate=2), "continuous_mc"),
    ],
    ids=["knock-in", "rebate at any time", "monitored today"],
)
def test_barriers_have_the_pdes_price(contract, kind):
    market = Market(spot=100, rate=0.02)
    result = price(contract, slv(0, local_vol=0.2), market, Method(type=kind))
    exact = price(contract, heston(0.04, 0, 0.04, 0, 0), market)
    assert result.price == pytest.approx(exact.price, abs=result.error + exact.error)
    assert result.error <= 0.005 * result.price


@pytest.mark.parametrize("seed", range(8))
def test_a_rare_payoff_keeps_an_honest_error(seed):
    result = price(
        Digital(right="call", strike=215, expiry=1), slv(0, local_vol=0.2), Market(spot=100), PATHS.replace(seed=seed)
    )
    assert result.price == pytest.approx(norm.sf(np.log(2.15) / 0.2 + 0.1), abs=result.error)


def test_the_ladder_of_lattices_ends_even_without_a_variance_axis():
    market, today = sample()
    asset = case_of(PricingInputs(CLIQUET, slv(0), market, PATHS, today)).assets[0]
    assert SharedCalibrator(Process(slv(0)), asset, 0.02).node_steps(6) == np.inf
