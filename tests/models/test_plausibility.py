import pytest

from gridvol.models import Grid, Market, Method, WorstOf
from gridvol.solvers import price

from support import call, heston, slv

MODEL = heston(0.04, 1.5, 0.05, 0.5, -0.6)


def priced(expiry, **curves):
    return price(call(100, expiry), MODEL, Market(spot=100, **curves), valuation_date="2026-03-02")


@pytest.mark.parametrize(
    ("curves", "words"),
    [
        ({"dividend_yield": [("2026-03-04", 2.07), ("1Y", 0.03)]}, "yield of 207.0% at the pillar 2026-03-04"),
        ({"dividend_yield": [("1W", -0.2), ("1Y", 0.01)]}, "yield of -20.0% at the pillar 2026-03-09"),
        ({"rate": [("1M", 0.03), ("2Y", 0.5)]}, "rate of 50.0% at the pillar 2028-03-02"),
        ({"rate": [("26W", 0.03), ("27W", 0.3), ("2Y", 0.03)]}, "rate of 30.0% at the pillar 2026-09-07"),
        ({"rate": 0.75}, "rate of 75.0% is implausible"),
    ],
)
def test_an_implausible_pillar_makes_a_warning_that_names_it(curves, words):
    result = priced(1, **curves)
    assert (result.status, result.price > 0) == ("warning", True)
    assert words in result.messages[-1]


@pytest.mark.parametrize(
    "curves",
    [
        {"rate": 0.4, "dividend_yield": 0.05},
        {"rate": [("1Y", 0.03), ("2Y", 0.9)]},
        {"dividend_yield": [("11W", 0), ("12W", 0.17), ("1Y", 0.04)]},
    ],
)
def test_high_rates_a_dividend_and_pillars_after_expiry_do_not(curves):
    assert priced(1, **curves).status == "ok"


def test_a_basket_names_the_market():
    markets = {"A": Market(spot=100), "B": Market(spot=50, dividend_yield=0.6)}
    basket = WorstOf(markets=("A", "B"), expiry=1, correlation=0.5, right="put", strike=1)
    result = price(basket, slv(0, local_vol=0.2), markets, Method(grid=Grid(time=4, spot=30, variance=4), paths=1024))
    assert "yield of 60.0% in B" in result.messages[-1]
