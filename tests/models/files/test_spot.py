"""A spot from another time of day, and the dividends that look like one."""

import math
from datetime import timedelta
from statistics import NormalDist

import pytest

from gridvol.models import InputError
from gridvol.models.market.market import Forwards
from gridvol.solvers import price, read_quotes

from chains import RATE, SPOT, TODAY, YIELD, as_csv, occ
from support import call, heston, real_file


def forward(days, dividends=(), carry=YIELD):
    paid = sum(cash * math.exp(-RATE * day / 365) for day, cash in dividends if day <= days)
    return (SPOT - paid) * math.exp((RATE - carry) * days / 365)


def black(level, strike, days, sign):
    deviation, cdf = 0.2 * math.sqrt(days / 365), NormalDist().cdf
    d1 = math.log(level / strike) / deviation + deviation / 2
    return math.exp(-RATE * days / 365) * sign * (level * cdf(sign * d1) - strike * cdf(sign * (d1 - deviation)))


@pytest.fixture
def read(tmp_path):
    def read(stated, days=(2, 9, 30, 120), root="", dividends=(), carry=YIELD, put_bias=0.0, cash=(), **options):
        """A root that is no index's makes the calls worth their exercise value at least."""
        rows = [["Spot", stated], ["Symbol", "Expiry", "Strike", "Type", "Bid", "Ask"]]
        for count in days:
            day, level = TODAY + timedelta(count), forward(count, dividends, carry)
            for step in range(-5, 6):
                strike = round(level * (1 + 0.08 * step * math.sqrt(count / 365)))
                for right, sign in (("C", 1), ("P", -1)):
                    mid = black(level, strike, count, sign) + put_bias * (strike - SPOT) * (sign < 0)
                    mid = max(mid, SPOT - strike) if root == "XYZ" and sign > 0 else mid
                    symbol = occ(day, right, strike, root) if root else ""
                    rows.append([symbol, day, strike, right, round(mid - 0.05, 3), round(mid + 0.05, 3)])
        (tmp_path / "chain.csv").write_text(as_csv(rows), newline="")
        return read_quotes(tmp_path / "chain.csv", valuation_date=TODAY, dividends=cash, **options)

    return read


def yields(imported):
    return [rate for _, rate in imported.market.dividend_yield]


@pytest.mark.parametrize(
    ("stated", "terms"),
    [
        (5050, {}),
        (4950, {}),
        (5004, {"days": (1, 2, 3, 30)}),
        (5050, {"days": (30, 60, 120), "root": "SPX"}),
        (4950, {"days": (30, 60, 120)}),
    ],
)
def test_a_stale_spot_gives_way_to_parity(read, stated, terms):
    imported = read(stated, **terms)
    assert imported.market.spot == pytest.approx(SPOT, abs=0.05)
    assert yields(imported) == pytest.approx([YIELD] * len(yields(imported)), abs=2e-3)
    assert f"The file's spot, {stated}, is" in " ".join(imported.notes)


def test_american_calls_below_their_exercise_value_show_a_stale_spot(read):
    assert read(5050, root="XYZ", carry=0, rate=RATE).market.spot == pytest.approx(SPOT, abs=1)


def test_a_given_yield_does_not_keep_a_stale_spot(read):
    assert [each.vol for each in read(5050, dividend_yield=YIELD).market.quotes] == pytest.approx([0.2] * 44, abs=2e-4)


@pytest.mark.parametrize(("stated", "days"), [(5050, (2, 9, 30, 120)), (SPOT, (120,))])
def test_a_given_spot_keeps_the_ordinary_carry_and_the_vols(read, stated, days):
    imported = read(stated, days, spot=5200)
    assert imported.market.spot == 5200
    assert yields(imported) == pytest.approx([YIELD] * len(days), abs=2e-3)
    assert [each.vol for each in imported.market.quotes] == pytest.approx([0.2] * 11 * len(days), abs=2e-4)
    assert "every forward moves by +4.00%" in " ".join(imported.notes)


@pytest.mark.parametrize(
    "terms",
    [
        {"dividends": [(5, 50)]},
        {"dividends": [(5, 50)], "days": (2, 9)},
        {"dividends": [(1, 50), (92, 50)]},
        {"dividends": [(20, 150)], "days": (30, 60, 120)},
        {"dividends": [(1, 50)], "root": "XYZ"},
        {"carry": 0.4, "days": (9, 16, 30, 60)},
    ],
)
def test_a_dividend_or_a_borrowing_fee_is_no_stale_spot(read, terms):
    terms = {"carry": 0, "days": (2, 9, 30, 120)} | terms
    market, last = read(SPOT, rate=RATE, **terms).market, terms["days"][-1]
    assert market.spot == SPOT
    expected = forward(last, terms.get("dividends", ()), terms["carry"])
    assert Forwards.resolve(market, TODAY).forward(last / 365) == pytest.approx(expected, rel=3e-3)


def test_a_dividend_that_is_given_leaves_the_spot_and_no_yield(read):
    market = read(5050, dividends=[(1, 80)], carry=0, cash=[{"time": "1D", "amount": 80}]).market
    assert market.spot == pytest.approx(SPOT, abs=0.05)
    assert [rate for _, rate in market.dividend_yield] == pytest.approx([0] * 4, abs=2e-3)


def test_a_spot_far_from_the_forwards_is_refused_with_the_implied_one(read):
    with pytest.raises(InputError, match=r"imply a spot of (5000|4999\.9)"):
        read(7000)


def test_one_short_expiry_sets_no_rate(read):
    assert read(SPOT, (5,), put_bias=-0.0011).market.rate == 0
    rates = [rate for _, rate in read(SPOT, (5, 120), put_bias=-1e-4).market.rate]
    assert rates[0] == pytest.approx(rates[1], abs=1e-4)


def test_a_table_of_vols_with_forwards_has_its_spot_checked_too(tmp_path):
    rows = [[f"{days}D", forward(days), 21, 20] for days in (2, 30, 120)]
    (path := tmp_path / "vols.csv").write_text(as_csv([["Spot", 5050], ["Tenor", "Forward", "90%", "100%"], *rows]))
    for given, spot in ((None, SPOT), (5050, 5050)):
        market = read_quotes(path, valuation_date=TODAY, rate=RATE, spot=given).market
        assert (market.spot, market.quotes[1].strike) == (spot, 5050)
        assert Forwards.resolve(market, TODAY).forward(2 / 365) == pytest.approx(forward(2) * spot / SPOT)


def test_the_spx_chain_of_13_may_2019():
    imported = real_file("chains/cboe_spx_2019-05-13.dat")
    assert imported.market.spot == pytest.approx(2849, abs=0.5)
    model = heston(0.03, 2, 0.04, 0.6, -0.7)
    result = price(call(2850, 0.1), model, imported.market, valuation_date=imported.valuation_date, greeks=True)
    assert (result.status, -400 < result.greeks["theta"] < -250) == ("ok", True)
