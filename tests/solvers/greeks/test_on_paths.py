"""Greeks on continuous paths, and which method gives them."""

from functools import partial

import pytest

from gridvol.models import Barrier, Cliquet, Digital, Grid, Market, Method, Straddles, WorstOf
from gridvol.models.workspace import PricingInputs
from gridvol.solvers import Monitor, price
from gridvol.solvers.paths import greeks as on_paths
from gridvol.solvers.pricing import case_of
from gridvol.solvers.random_grid.calibration.shared import SharedCalibrator

from path_greek_sweep import random_case, smooth_market
from support import heston, put, slv

HEDGED = {"delta": 0.02, "vega": 0.02, "rho": 0.02, "gamma": 0.05, "theta": 0.05}
CLIQUET = Cliquet(expiry=0.5, fixings=3, local_floor=0, local_cap=0.03)


def test_a_seeded_sweep_lies_inside_its_error_bars():
    misses = []
    for case in map(random_case, range(4, 30, 2)):
        result = case.priced("all")
        assert (result.status, result.greek_errors.keys()) == ("ok", result.greeks.keys())
        misses += case.misses(result).values()
    assert sum(each > 1 for each in misses) <= len(misses) / 20
    assert max(misses) < 2


def test_on_a_surface_they_match_calibrating_again():
    case = random_case(5)
    assert max(case.misses(case.priced()).values()) < 1


@pytest.mark.parametrize(
    ("contract", "model", "market"),
    [
        (put(105, 1), slv(0, local_vol=0.25), Market(spot=100, rate=0.04)),
        (Digital(right="call", strike=101, expiry=2 / 365), slv(0, local_vol=0.2), Market(spot=100, rate=0.03)),
        (
            Barrier(right="call", strike=95, expiry=0.5, knock="out", lower=92, upper=140, rebate=1),
            heston(0.05, 2, 0.04, 0.2, -0.6),
            Market(spot=100, rate=0.03, dividends=[{"time": 1 / 365, "amount": 2}]),
        ),
        (Barrier(right="put", strike=3000, expiry=0.5, knock="in", lower=2700), slv(1, rho=-0.5), smooth_market()),
        (
            Barrier(right="call", strike=2900, expiry=0.5, knock="out", lower=2950, monitoring=4),
            slv(1),
            smooth_market(),
        ),
    ],
    ids=["vanilla", "digital", "two barriers and a dividend tomorrow", "calibrated", "calibrated and discrete"],
)
def test_the_pass_back_through_jumps_and_barriers_agrees_with_the_pde(contract, model, market):
    exact = price(contract, model, market, Method(type="bdf3"), greeks=True)
    case = case_of(PricingInputs(contract, model, market, Method(), None))
    found = on_paths.greeks_on_paths(
        case, Method(tolerance=0.02 * exact.price), True, exact.price, SharedCalibrator, Monitor()
    )
    for name in HEDGED:
        assert abs(found.values[name] - exact.greeks[name]) <= 1.3 * (found.errors[name] + exact.greek_errors[name]), (
            name
        )
    assert found.errors["delta"] < 0.1 * abs(found.values["delta"])


def test_by_default_they_meet_their_shares():
    market = Market(spot=100, rate=0.04)
    contract = WorstOf(markets=("A", "B"), expiry=1, right="put", correlation=0.6)
    result = price(contract, heston(0.04, 1.5, 0.05, 0.5, -0.6), dict.fromkeys("AB", market), greeks=True)
    for name, value in result.greeks.items():
        assert result.greek_errors[name] <= HEDGED.get(name.partition("_")[0], 1) * abs(value) * 1.2, name
    assert result.greeks["cega"] < 0


@pytest.mark.parametrize(
    ("contract", "kind", "source"),
    [
        (Straddles(expiry=0.5, fixings=3), "lod", "continuous_mc"),
        (CLIQUET, "mc", "continuous_mc"),
        (put(100, 1), "mc", "bdf3"),
    ],
)
def test_a_lattices_price_takes_its_greeks_from_elsewhere_and_says_so(contract, kind, source):
    method = Method(type=kind, grid=Grid(time=12, spot=60, variance=12), paths=1024)
    priced = partial(price, contract, slv(1, local_vol=0.2), Market(spot=100), method)
    result = priced(greeks=True)
    assert (result.solver, result.price, result.messages) == (kind, priced().price, (f"The Greeks are from {source}.",))
    assert result.greek_errors.keys() >= {*HEDGED, "decay", "d_vol_of_variance", "d_rho"}


def test_they_are_the_same_on_any_number_of_threads(monkeypatch):
    results = []
    for count in "13":
        monkeypatch.setenv("GRIDVOL_THREADS", count)
        results.append(price(CLIQUET, slv(1, rho=-0.4), smooth_market(), Method(tolerance=2e-3), greeks=True))
    assert results[0] == results[1]


def test_greeks_that_are_left_open_are_named(monkeypatch):
    monkeypatch.setattr(on_paths, "_MOST_STEPS", 0)
    monkeypatch.setattr(on_paths, "_CHEAP_STEPS", 0)
    monkeypatch.setattr(on_paths, "_FIRST_PATHS", 1024)
    result = price(CLIQUET, heston(0.04, 1, 0.04, 0.8, -0.7), Market(spot=100), greeks=True)
    assert (result.status, result.messages[-1].startswith("Some Greeks are left open: ")) == ("warning", True)


@pytest.mark.parametrize(("correlation", "rho"), [(1.0, 0.0), (0.49, -0.7), (0.9, -0.9)])
def test_correlations_on_their_bounds_are_bumped_inward(correlation, rho):
    contract = WorstOf(markets=("A", "B", "C"), expiry=0.25, right="put", correlation=correlation)
    markets = dict.fromkeys("ABC", Market(spot=100))
    result = price(contract, slv(1, rho=rho, local_vol=0.2), markets, Method(tolerance=1e-3), greeks=True)
    assert result.greeks["cega"] + result.greek_errors["cega"] < 0
