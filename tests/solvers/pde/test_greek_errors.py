"""The PDE's Greeks and their error bars, against Fourier, QuantLib and quadrature."""

import numpy as np
import pytest

from gridvol.models import Grid, Market, Method
from gridvol.solvers import price

from greek_sweep import greek_case
from support import heston, put, slv

SHARES = {"delta": 0.02, "vega": 0.02, "rho": 0.02, "gamma": 0.05, "theta": 0.05}
MARKET = Market(spot=100, rate=0.04)


def test_errors_hold_and_are_small_beside_barriers_boundaries_and_dates():
    misses, sharp = [], []
    for seed in range(24):
        inputs, expected = greek_case(seed)
        result = price(*inputs, Method(type="bdf3"), greeks=True)
        assert result.status == "ok"
        assert result.greeks.keys() == result.greek_errors.keys()
        assert result.greeks["decay"] == result.greeks["theta"]
        for name, share in SHARES.items():
            misses.append(abs(result.greeks[name] - expected[name]) / (result.greek_errors[name] + 1e-9))
            sharp.append(
                result.greek_errors[name] <= max(share * abs(expected[name]), 2e-3 if name == "theta" else 2e-4)
            )
    assert np.mean(np.less_equal(misses, 1)) >= 0.95
    assert max(misses) < 3
    assert np.mean(sharp) >= 0.97


def test_a_flat_local_vols_greeks_are_bumps_of_fourier():
    def value(vol=0.2, epsilon=1.2, rho=-0.5, spot=100):
        return price(contract, heston(vol**2, 1, vol**2, epsilon * vol, rho), MARKET.replace(spot=spot)).price

    contract = put(92, 1)
    result = price(contract, slv(1.2, rho=-0.5, local_vol=0.2), MARKET, greeks="all")
    expected = {
        "vega": (value(0.201) - value(0.199)) * 5,
        "volga": (value(0.201) + value(0.199) - 2 * value()) * 100,
        "vanna": sum(way * side * value(0.2 + side / 1000, spot=100 + way / 10) for way in (-1, 1) for side in (-1, 1))
        * 25,
        "d_vol_of_variance": (value(epsilon=1.21) - value(epsilon=1.19)) * 50,
        "d_rho": (value(rho=-0.49) - value(rho=-0.51)) * 50,
    }
    for name, each in expected.items():
        assert abs(result.greeks[name] - each) <= result.greek_errors[name] < 0.06 * abs(each), name


@pytest.mark.parametrize("grid", [Grid(), Grid(time=6, spot=30, variance=8)])
def test_a_fixed_grids_greeks_have_errors_too(grid):
    inputs = put(103, 0.5), heston(0.04, 1.5, 0.05, 0.5, -0.6), MARKET
    result, exact = (price(*inputs, method, greeks=True) for method in (Method(type="bdf3", grid=grid), None))
    for name in SHARES:
        assert abs(result.greeks[name] - exact.greeks[name]) <= result.greek_errors[name], name
