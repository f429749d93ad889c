"""The correlated steps, Craig-Sneyd, and cash dividends on the random grid."""

import math

import numpy as np
import pytest

from gridvol.models import Barrier, Digital, FlooredVariance, ForwardStart, Grid, Market, Method, Straddles, Variance
from gridvol.models.market.market import Forwards, resolve_smiles
from gridvol.models.process import Process
from gridvol.solvers import Monitor, calibrate, price
from gridvol.solvers.random_grid.calibration.builder import ModelBuilder
from gridvol.solvers.random_grid.steps.schemes import new_stepper, roll

from oracles import forward_call, heston_straddles, heston_variance
from support import REAL_FILES, call, heston, put, real_file, sample, slv, sx5e

SMALL = Grid(time=12, spot=60, variance=16)
RHOS = [-0.7, 0, 0.5]
DIVIDENDS = [{"time": 0.3, "amount": 40}, {"time": 0.8, "amount": 55}]


@pytest.fixture(scope="module")
def paying():
    market, today = sample()
    return market.replace(rate=[[0.5, 0.02], [2, 0.04]], dividend_yield=0.005, dividends=DIVIDENDS), today


@pytest.mark.parametrize("scheme", ["positive", "signed", "craig_sneyd"])
@pytest.mark.parametrize("rho", RHOS)
def test_forward_is_the_transpose_of_backward(paying, rho, scheme):
    market, today = paying
    smiles, forwards = resolve_smiles(market, today), Forwards.resolve(market, today)
    builder = ModelBuilder(Process(slv(1.5, rho=rho)), forwards, smiles, 1.0, scheme=scheme)
    lattice = builder.on_grid(Grid(time=20, spot=120, variance=30), Monitor()).lattice
    steps, stepper, density = len(lattice.times) - 1, new_stepper(lattice), lattice.starting_density()
    payoff = np.maximum(1.1 - lattice.spots, 0)[:, None] * (1 + np.sqrt(lattice.variances))
    values = payoff.copy()
    roll(stepper, [values], steps, 0, Monitor())
    roll(stepper, [density], 0, steps, Monitor())
    assert np.sum(density * payoff) == pytest.approx(values[lattice.start], abs=1e-12)
    assert (density.sum(), density.sum(axis=1) @ lattice.spots) == pytest.approx((1, 1), abs=1e-12)
    if scheme == "positive":
        for node in ((1, 0), (60, 3), (100, 29)):
            density[:], density[node] = 0, 1
            roll(stepper, [density], 5, 6, Monitor())
            assert density.min() >= 0
            assert density.sum(axis=1) @ lattice.spots == pytest.approx(lattice.spots[node[0]], rel=1e-12)


@pytest.mark.parametrize("rho", RHOS)
@pytest.mark.parametrize("node", [(1, 0), (30, 2), (33, 9), (58, 15)])
def test_one_simulated_step_has_the_forward_density(rho, node):
    builder = ModelBuilder(Process(slv(2, rho=rho, local_vol=0.3)), Forwards.resolve(Market(spot=100), None), (), 1.0)
    lattice = builder.on_grid(Grid(time=5, spot=60, variance=16), Monitor()).lattice
    paths, stepper, density = 400_000, new_stepper(lattice), lattice.new_plane()
    density[:], density[node] = 0, 1
    roll(stepper, [density], 2, 3, Monitor())
    state = np.repeat(np.array(node, np.int16)[:, None], paths, axis=1)
    stepper.turn_to(2)
    stepper.walk(np.random.default_rng(1).integers(0, 2**32, (stepper.draws, paths), np.uint32), state, np.ones(paths))
    counts = np.zeros_like(density)
    np.add.at(counts, tuple(state), 1)
    assert not counts[density == 0].any()
    assert np.all(np.abs(counts - paths * density) <= 5 * np.sqrt(paths * density) + 3)


@pytest.mark.parametrize("rho", RHOS)
def test_every_forward_is_exact_with_curves_and_dividends(paying, rho):
    market, today = paying
    rates = {0.3: 0.006, 0.8: 0.01 + 0.3 * 0.07 / 1.5, 1: 0.01 + 0.5 * 0.07 / 1.5}
    paid = sum(each["amount"] * math.exp(0.005 * each["time"] - rates[each["time"]]) for each in DIVIDENDS)
    calls, puts = (
        price(kind(2913, 1), slv(2, rho=rho), market, Method(grid=SMALL), valuation_date=today) for kind in (call, put)
    )
    assert calls.price - puts.price == pytest.approx(
        (3000 - paid) * math.exp(-0.005) - 2913 * math.exp(-rates[1]), abs=1e-9
    )


@pytest.mark.parametrize("rho", RHOS)
@pytest.mark.parametrize(
    "contract",
    [
        put(2900, 1.3),
        Variance(expiry=1, fixings=6, dividends="adjusted"),
        Variance(expiry=1, fixings=4, returns="log"),
        Straddles(expiry=1, fixings=4),
        Barrier(right="call", strike=2950, expiry=1, knock="out", lower=2600, upper=3600, rebate=30, monitoring=4),
        Barrier(right="put", strike=2950, expiry=1, knock="in", lower=2600, rebate=10, monitoring=[0.25, 0.5]),
        Digital(right="call", strike=3100, expiry=1),
    ],
    ids=lambda contract: contract.type,
)
def test_simulation_is_within_its_noise_of_the_grid(paying, contract, rho):
    exact, simulated = (
        price(contract, slv(2, rho=rho), paying[0], Method(type=kind, grid=SMALL), valuation_date=paying[1])
        for kind in ("lod", "mc")
    )
    assert simulated.price == pytest.approx(exact.price, abs=4 * simulated.mc_error)
    assert simulated.mc_error < 0.01 * exact.price


@pytest.mark.parametrize("rho", RHOS)
def test_the_numbers_do_not_depend_on_the_threads(paying, monkeypatch, rho):
    results = []
    for threads in "12":
        monkeypatch.setenv("GRIDVOL_THREADS", threads)
        contract = FlooredVariance(expiry=1, fixings=12, floor=0.04)
        results.append(
            price(contract, slv(2, rho=rho), paying[0], Method(grid=SMALL, paths=50_000), valuation_date=paying[1])
        )
    assert results[0] == results[1]


def test_quotes_reprice_with_correlation_and_dividends(paying):
    assert calibrate(slv(2, rho=-0.7), paying[0], valuation_date=paying[1]).max_bp < 5


@pytest.mark.parametrize("grid", [None, Grid(time=25, spot=200, variance=50)])
def test_sx5e_reprices_with_correlation(grid):
    fit = calibrate(slv(2, rho=-0.7), sx5e(), grid=grid)
    assert (fit.mean_bp <= 2, fit.max_bp <= 20) == (True, True)


@pytest.mark.parametrize("name", [name for name in REAL_FILES if name.startswith("surfaces")])
def test_real_surfaces_calibrate_and_say_where_they_miss(name):
    imported = real_file(name)
    fit = calibrate(slv(2, rho=-0.7), imported.market, valuation_date=imported.valuation_date)
    assert np.isfinite([quote.model_vol for quote in fit.quotes]).all()
    assert max(abs(quote.miss_bp) for quote in fit.quotes) <= 5 or "the worst is" in fit.messages[0]


@pytest.mark.parametrize(
    ("model", "floor", "floored", "noise"),
    [(heston(0.09, 1, 0.09, 0.9, 0), 0.27, 0.38932, 7e-5), (heston(0.06, 1, 0.06, 0.49, -0.7), 0.18, 0.23557, 4e-5)],
)
@pytest.mark.parametrize("kind", ["auto", "mc"])
def test_the_three_exotics_at_default_settings(model, floor, floored, noise, kind):
    for contract, value in (
        (Variance(expiry=3, fixings=36), heston_variance(model, 3, 36)),
        (Straddles(expiry=3, fixings=36), heston_straddles(model, 3, 36)),
        (FlooredVariance(expiry=3, fixings=36, floor=floor), floored),
    ):
        result = price(contract, model, Market(spot=100), Method(type=kind))
        assert result.status == "ok"
        assert abs(result.price - value) - noise <= result.error <= 0.005 * result.price
        assert result.error == pytest.approx(result.grid_error + 2 * result.mc_error)


def test_the_oracles_give_the_published_values():
    model = heston(0.06, 1, 0.06, 0.49, -0.7)
    assert (heston_variance(model, 3, 36), heston_straddles(model, 3, 36)) == pytest.approx(
        (0.17620804, 1.6862827), abs=1e-7
    )


@pytest.mark.parametrize(
    "model",
    [heston(0.02, 3, 0.07, 0.6, 0.4), heston(0.16, 0.7, 0.04, 0.3, -0.85), heston(0, 2, 0.05, 0.3, -0.3)],
    ids=str,
)
@pytest.mark.parametrize("kind", ["auto", "mc"])
def test_other_parameters_are_inside_their_error(model, kind):
    for contract, value in (
        (Variance(expiry=1, fixings=4), heston_variance(model, 1, 4)),
        (Straddles(expiry=1, fixings=4), heston_straddles(model, 1, 4)),
        (ForwardStart(start=0.5, expiry=1, right="call", strike=1.05), forward_call(model, 0.5, 0.5, 1.05)),
    ):
        result = price(contract, model, Market(spot=7), Method(type=kind))
        assert (result.status, result.price) == ("ok", pytest.approx(value, abs=result.error))


def test_a_surface_from_heston_gives_flat_leverage_and_hestons_exotics():
    model, market = heston(0.06, 1, 0.06, 0.49, -0.7), Market(spot=100)
    points = [
        (t, 100 * math.exp(z * math.sqrt(0.06 * t))) for t in np.arange(1, 13) / 12 for z in np.linspace(-3.5, 2, 15)
    ]
    quotes = [{"expiry": t, "strike": k, "vol": price(call(k, t), model, market).implied_vol} for t, k in points]
    market, calibrated = market.replace(quotes=quotes), slv(0.49 / 0.06**0.5, rho=-0.7)
    surface = calibrate(calibrated, market, grid=Grid(time=240, spot=500, variance=48)).leverage
    near = surface.values[np.ix_(surface.times > 0.25, np.abs(np.log(surface.moneyness)) < 0.12)] / 0.06**0.5
    assert np.abs(near - 1).mean() < 0.02
    for kind, oracle in ((Variance, heston_variance), (Straddles, heston_straddles)):
        assert price(kind(expiry=1, fixings=12), calibrated, market).price == pytest.approx(
            oracle(model, 1, 12), rel=0.005
        )


def test_signed_weights_agree_with_their_backward_scheme_and_refuse_a_fine_grid():
    inputs = put(90, 1), slv(1, rho=-0.5, local_vol=0.3), Market(spot=100)
    tiny = Method(grid=Grid(time=3, spot=14, variance=6), correlation_scheme="signed", paths=1_000_000)
    exact, simulated = (price(*inputs, tiny.replace(type=kind)) for kind in ("lod", "mc"))
    assert simulated.price == pytest.approx(exact.price, abs=4 * simulated.mc_error)
    assert 100 < simulated.statistics["effective_paths"] < 500_000
    assert "effective sample size" in simulated.messages[0]
    refused = price(*inputs, Method(type="mc", grid=Grid(time=36, spot=200, variance=50), correlation_scheme="signed"))
    assert (refused.status, "collapsed" in refused.messages[0]) == ("failed", True)


@pytest.mark.parametrize(
    "method", [Method(type="lod"), Method(type="lod", correlation_scheme="signed"), Method(type="craig_sneyd")], ids=str
)
def test_each_scheme_converges_to_hestons_skew(method):
    inputs = put(85, 1), heston(0.04, 1.5, 0.05, 0.4, -0.6), Market(spot=100, rate=0.03)
    result = price(*inputs, method)
    assert (result.status, result.price) == ("ok", pytest.approx(price(*inputs).price, abs=result.error))


def test_craig_sneyd_is_second_order_and_meets_table_a():
    def vol(strike, steps):
        method = Method(type="craig_sneyd", grid=Grid(time=steps, spot=100, variance=25))
        return price(call(strike, 5), slv(3, local_vol=0.3), Market(spot=100), method).implied_vol

    assert (vol(50, 25), vol(100, 25)) == pytest.approx((0.29686817, 0.26559114), abs=5e-4)
    changes = np.diff([vol(100, steps) for steps in (25, 50, 100)])
    assert np.log2(changes[0] / changes[1]) == pytest.approx(2, abs=0.2)


@pytest.fixture(scope="module")
def rough():
    """A leverage so jagged that the spot's means after the hops do not rise everywhere."""
    builder = ModelBuilder(Process(slv(2, rho=-0.7, local_vol=0.3)), Forwards.resolve(Market(spot=100), None), (), 1.0)
    lattice = builder.on_grid(Grid(time=5, spot=63, variance=15), Monitor()).lattice
    lattice.mixed_leverage[:] *= np.random.default_rng(3).lognormal(0, 1.5, lattice.mixed_leverage.shape)
    return lattice


def test_a_step_does_not_depend_on_the_steps_made_before_it(rough):
    values, moved = np.random.default_rng(4).random(rough.new_plane().shape), []
    for before in ([], [0], [4, 3]):
        stepper = new_stepper(rough)
        for step in (*before, 2):
            stepper.turn_to(step)
        moved.append(values.copy())
        stepper.backward(moved[-1])
    assert np.ptp(moved, axis=0).max() < 1e-13


def test_a_path_does_not_depend_on_the_paths_beside_it(rough):
    chance, stepper, paths = np.random.default_rng(5), new_stepper(rough), 5003
    whole = np.array([chance.integers(count, size=paths) for count in (len(rough.spots), rough.count)], np.int16)
    sliced, uniforms = whole.copy(), chance.integers(2**32, size=(stepper.draws, paths), dtype=np.uint32)
    stepper.turn_to(2)
    stepper.walk(uniforms, whole, np.ones(paths))
    for part in (slice(0, 1), slice(1, 14), slice(14, 2062), slice(2062, paths)):
        stepper.walk(uniforms[:, part], sliced[:, part], np.ones(paths)[part])
    assert np.array_equal(sliced, whole)
