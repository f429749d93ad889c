"""American options beside the exercise boundary, where grids that each exercise would agree on a wrong price."""

import numpy as np
import pytest

from gridvol.models import Grid, Market, Method
from gridvol.solvers import price

from boundary_sweep import ORACLE_ERROR, flat_case, flat_value, stochastic_case
from support import heston, put, slv
from sweep import low_vol_of_variance

BEST = "Exercising now is best."


@pytest.mark.parametrize("solver", ["auto", "lod"])
def test_a_put_just_outside_the_region_is_not_exercised(solver):
    """The value is QdFp's."""
    result = price(put(100, 2, "american"), slv(0, local_vol=0.25), Market(spot=74.3, rate=0.06), Method(type=solver))
    assert (result.status, result.messages) == ("ok", ())
    assert abs(result.price - 25.72999) <= result.error < 0.0075


def test_the_price_and_vega_half_a_unit_from_the_boundary():
    """The values are QdFp's."""
    inputs = put(100, 1, "american"), heston(0.09, 1, 0.09, 1e-4, 0), Market(spot=69.6, rate=0.05)
    result = price(*inputs, greeks=True)
    assert abs(result.price - 30.40263) <= result.error < 2e-4
    assert result.greeks["vega"] == pytest.approx(0.0123, rel=0.01)
    assert result.greek_errors["vega"] < 0.02 * 0.0123


@pytest.mark.parametrize(("solver", "count"), [("auto", 40), ("lod", 20)])
def test_spots_either_side_against_quantlib(solver, count):
    misses, exercised = [], 0
    for seed in range(count):
        (contract, model, market), vol = flat_case(seed)
        result, value = price(contract, model, market, Method(type=solver)), flat_value(contract, vol, market)
        assert result.status == "ok"
        misses.append(abs(result.price - value) / (result.error + ORACLE_ERROR))
        exercised += BEST in result.messages
        assert BEST not in result.messages or value - abs(market.spot - 100) < ORACLE_ERROR
    assert np.mean(np.less_equal(misses, 1)) >= 0.97
    assert max(misses) < 2
    assert exercised >= count // 20


@pytest.mark.parametrize("seed", [3, 6, 12, 31])
def test_with_vol_of_variance_against_much_finer_meshes(seed):
    inputs = stochastic_case(seed)
    result = price(*inputs)
    finer = price(*inputs, Method(tolerance=result.error / 4))
    assert result.status == finer.status == "ok"
    assert BEST not in result.messages
    assert abs(result.price - finer.price) <= result.error


@pytest.mark.parametrize("seed", [51, 123, 274])
def test_a_drifting_variance_needs_few_sweeps_and_no_direct_solve(seed):
    result = price(*low_vol_of_variance(seed))
    assert (result.status, result.statistics["factorings"]) == ("ok", 0)
    assert result.statistics["mean_sweeps"] < 25


def test_an_axis_that_follows_the_mean_agrees_with_fixed_ones():
    """QuantLib's finite differences are no check here: they miss the European by 0.01."""
    inputs = put(105, 1, "american"), heston(0.02, 3, 0.09, 0.08, -0.5), Market(spot=100, rate=0.06)
    coarse, fine = (price(*inputs, Method(grid=Grid(time=n, spot=2 * n, variance=n // 2))).price for n in (100, 200))
    result = price(*inputs)
    assert abs(result.price - (fine + (fine - coarse) / 3)) <= result.error
