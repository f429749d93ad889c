"""A quanto's drag, and a digital that is struck at 0, as the PDE takes them."""

import math

import pytest
from scipy.special import ndtr

from gridvol.models import Barrier, Market, Method, Quote
from gridvol.models.case import Asset, Case
from gridvol.models.contracts.option_flows import option_contract
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.market.market import Forwards, resolve_smiles
from gridvol.models.market.quanto import Quanto
from gridvol.solvers import Monitor
from gridvol.solvers.pde.route import price_under_slv
from gridvol.solvers.random_grid.calibration.shared import SharedCalibrator

import peers
from support import call, put, slv

VOL = 0.25
QUOTES = [Quote(expiry=expiry, strike=strike, vol=VOL) for expiry in (0.5, 1) for strike in (70, 100, 130)]
MARKET = Market(spot=100, rate=0.04, dividend_yield=0.01, quotes=QUOTES)
MODELS = pytest.mark.parametrize("model", [slv(0, local_vol=VOL), slv(0)], ids=["flat", "calibrated"])


def by_pde(terms, model, quanto=None):
    market = Forwards.resolve(MARKET, None)
    asset = Asset(quanto._market(market) if quanto else market, resolve_smiles(MARKET, None))
    case = Case(option_contract(terms), model, (asset,))
    return price_under_slv(case, Method(type="bdf3"), False, Monitor(), SharedCalibrator)


@MODELS
@pytest.mark.parametrize("correlation", [-0.5, 0.6])
@pytest.mark.parametrize(
    "contract",
    [
        call(95, 1),
        call(95, 1, "american"),
        put(105, 1, "american"),
        Barrier(right="call", strike=100, expiry=1, knock="out", lower=85),
    ],
    ids=lambda each: each._summary(),
)
def test_at_a_flat_vol_the_drag_is_a_yield(contract, correlation, model):
    quanto = Quanto(rate=0.06, fx_vol=0.15, correlation=correlation)
    result = by_pde(contract._resolve(None).option, model, quanto)
    as_yield = Market(spot=100, rate=0.06, dividend_yield=0.06 - 0.03 + correlation * 0.15 * VOL)
    assert abs(result.price - peers.black_scholes(contract, VOL, as_yield).NPV()) <= result.error


@MODELS
@pytest.mark.parametrize("side", [{"lower": 85}, {"upper": 120}])
def test_a_no_touch_is_the_chance_of_survival(side, model):
    (level,), drift = side.values(), 0.03 - VOL**2 / 2
    distance, towards = abs(math.log(level / 100)), drift * math.copysign(1, level - 100)
    chance = ndtr((distance - towards) / VOL) - math.exp(2 * towards * distance / VOL**2) * ndtr(
        -(distance + towards) / VOL
    )
    result = by_pde(OptionTerms(1.0, 0.0, 1.0, digital=True, **side), model)
    assert abs(result.price - math.exp(-0.04) * chance) <= result.error < 0.003
