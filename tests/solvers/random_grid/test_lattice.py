import numpy as np
import pytest

from gridvol.models import FlooredVariance, Grid, Market, Method, Straddles, Variance
from gridvol.models.market.market import Forwards, resolve_smiles
from gridvol.models.process import Process
from gridvol.solvers import Monitor, calibrate, price
from gridvol.solvers.random_grid.calibration.builder import ModelBuilder
from gridvol.solvers.random_grid.steps.schemes import new_stepper, roll

from support import SX5E_SPOT, call, put, sample, slv, sx5e

PAPER_GRID = Grid(time=25, spot=200, variance=50)
SMALL_GRID = Grid(time=12, spot=60, variance=16)
MODELS = [slv(0), slv(2), slv(3, theta=0), slv(1, gamma=1), slv(0.8, gamma=0), slv(0.05, theta=20), slv(1, gamma=1.5)]


@pytest.mark.parametrize(("strike", "vol"), [(50, 0.29686817), (100, 0.26559114), (200, 0.29686817)])
def test_table_a(strike, vol):
    method = Method(type="lod", grid=Grid(time=1000, spot=200, variance=50))
    assert price(call(strike, 5), slv(3, local_vol=0.3), Market(spot=100), method).implied_vol == pytest.approx(
        vol, abs=18e-4
    )


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_forward_is_the_dual_of_backward_at_every_step(model):
    market, today = sample()
    lattice = (
        ModelBuilder(Process(model), Forwards.resolve(market, today), resolve_smiles(market, today), 3.0)
        .on_grid(PAPER_GRID, Monitor())
        .lattice
    )
    steps, stepper = len(lattice.times) - 1, new_stepper(lattice)
    values = [lattice.new_plane()]
    values[0][:] = np.maximum(1.1 - lattice.spots, 0)[:, None] * (1 + np.sqrt(lattice.variances))
    for step in range(steps, 0, -1):
        values.insert(0, values[0].copy())
        roll(stepper, values[:1], step, step - 1, Monitor())
    density = lattice.starting_density()
    for step in range(steps):
        roll(stepper, [density], step, step + 1, Monitor())
        assert density.min() >= 0
        assert np.sum(density * values[step + 1]) == pytest.approx(values[0][lattice.start], abs=1e-12)
    assert (density.sum(), density.sum(axis=1) @ lattice.spots) == pytest.approx((1, 1), abs=1e-12)
    assert density.sum(axis=0) @ lattice.variances == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize(
    "contract",
    [
        put(2900, 1.3),
        Variance(expiry=1, fixings=6),
        Variance(expiry=1, fixings=[0.1, 0.5, 0.9], returns="log"),
        Straddles(expiry=1, fixings=4),
    ],
    ids=lambda contract: contract.type,
)
def test_simulation_is_within_its_noise_of_the_grid(contract, model):
    market, today = sample()
    exact, simulated = (
        price(contract, model, market, Method(type=kind, grid=SMALL_GRID, paths=65536), valuation_date=today)
        for kind in ("lod", "mc")
    )
    assert exact.mc_error == 0 < simulated.mc_error < 0.01 * exact.price
    assert simulated.price == pytest.approx(exact.price, abs=4 * simulated.mc_error)


def test_the_standard_error_is_the_spread_over_seeds():
    inputs = FlooredVariance(expiry=1, fixings=12, floor=0.08), slv(2, local_vol=0.3), Market(spot=1)
    results = [price(*inputs, Method(grid=SMALL_GRID, paths=4096, seed=seed)) for seed in range(60)]
    spread = np.std([result.price for result in results], ddof=1)
    assert spread / np.mean([result.mc_error for result in results]) == pytest.approx(1, abs=0.3)


def test_the_numbers_do_not_depend_on_the_threads(monkeypatch):
    inputs = FlooredVariance(expiry=1, fixings=12, floor=0.08), slv(2, local_vol=0.3), Market(spot=1)
    results = []
    for threads in "123":
        monkeypatch.setenv("GRIDVOL_THREADS", threads)
        results.append(price(*inputs, Method(grid=SMALL_GRID, paths=100_000)))
    assert results[0] == results[1] == results[2]


def test_parity_holds_to_rounding_with_curves():
    market = Market(spot=100, rate=[[0.5, 0.01], [2, 0.04]], dividend_yield=0.015)
    calls, puts = (
        price(kind(93.7, 2), slv(2, local_vol=0.25), market, Method(grid=PAPER_GRID)).price for kind in (call, put)
    )
    assert calls - puts == pytest.approx(100 * np.exp(-0.03) - 93.7 * np.exp(-0.08), abs=1e-11)


def test_table_b_vanillas_reprice_alike_for_any_vol_of_variance():
    fits = [calibrate(slv(epsilon), sx5e(), grid=PAPER_GRID) for epsilon in range(4)]
    assert all(len(fit.quotes) == 155 and fit.mean_bp <= 1 and fit.status == "ok" for fit in fits)
    assert np.ptp([[quote.model_vol for quote in fit.quotes] for fit in fits], axis=0).max() < 0.1e-4
    assert "4.778" in fits[0].messages[0]


@pytest.mark.parametrize("epsilon", range(4))
def test_the_backward_scheme_reprices_the_quotes_too(epsilon):
    for expiry, percent, vol in ((0.101, 100.79, 0.2213), (2.784, 73.3, 0.2863), (5.774, 139.27, 0.2135)):
        result = price(call(SX5E_SPOT * percent / 100, expiry), slv(epsilon), sx5e(), Method(grid=PAPER_GRID))
        assert result.implied_vol == pytest.approx(vol, abs=1e-4)


@pytest.mark.parametrize("source", ["sample", "sx5e"])
def test_table_c_directions(source):
    market, today = sample() if source == "sample" else (sx5e(), None)

    def by_epsilon(kind, **terms):
        contract, method = kind(expiry=3, fixings=36, **terms), Method(grid=Grid(time=144, spot=200, variance=26))
        return np.array(
            [price(contract, slv(epsilon), market, method, valuation_date=today).price for epsilon in range(4)]
        )

    variance = by_epsilon(Variance)
    assert np.ptp(variance) < 0.03 * variance[0]
    assert (np.diff(by_epsilon(FlooredVariance, floor=float(variance[0]))) > 0).all()
    assert (np.diff(by_epsilon(Straddles)) < 0).all()


def test_a_flat_surface_gives_black_scholes_between_and_beyond_its_quotes():
    quotes = [
        {"expiry": expiry, "strike": strike, "vol": 0.2} for expiry in (1, 2) for strike in (70, 85, 100, 115, 130)
    ]
    for expiry, strike in ((0.1, 103), (1.5, 77), (4, 150)):
        assert price(call(strike, expiry), slv(1.5), Market(spot=100, quotes=quotes)).implied_vol == pytest.approx(
            0.2, abs=2e-4
        )


def test_a_surface_that_cannot_be_fitted_gives_a_warning():
    quotes = [
        {"expiry": expiry, "strike": strike, "vol": vol} for expiry, vol in ((1, 0.4), (2, 0.2)) for strike in (90, 110)
    ]
    result = price(call(100, 2), slv(1), Market(spot=100, quotes=quotes))
    assert result.status == "warning"
    assert "expiry 2" in result.messages[0]
