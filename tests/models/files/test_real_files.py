"""Real downloads, against what their publishers say is in them."""

import numpy as np
import pytest
from scipy.stats import norm

from gridvol.models import Grid, Method, VarianceSwap
from gridvol.models.market.market import Forwards
from gridvol.solvers import calibrate, price, read_quotes

from support import REAL_FILES, market_file, real_file, slv


@pytest.mark.parametrize("name", REAL_FILES)
def test_each_file_imports_calibrates_and_prices_a_variance_swap(name):
    imported = real_file(name)
    market, today = imported.market, imported.valuation_date
    fit, forwards = calibrate(slv(1.5), market, valuation_date=today), Forwards.resolve(market, today)
    assert fit.status == "ok" or "the worst is" in fit.messages[0]
    if "spx" in name.lower() and fit.inside_spread:
        deviations = np.array([(each.expiry, each.strike, each.vol * each.expiry**0.5) for each in fit.quotes])
        deltas = norm.cdf(
            np.log(forwards.forwards(deviations[:, 0]) / deviations[:, 1]) / deviations[:, 2] + deviations[:, 2] / 2
        )
        assert (
            np.mean([each.miss_bp == 0 for each, delta in zip(fit.quotes, deltas, strict=True) if 0.1 < delta < 0.9])
            >= 0.9
        )
    swap = VarianceSwap(expiry=min(fit.quotes[-1].expiry, 1), fixings=12, strike=0.2)
    result = price(swap, slv(1.5), market, Method(grid=Grid(time=48, spot=300, variance=24)), valuation_date=today)
    assert result.vol_terms == pytest.approx(result.replication_vol, rel=0.15)


@pytest.mark.parametrize(
    ("name", "spot", "expiry", "strike", "vol", "within"),
    [
        ("surfaces/spx_2025-10-17.xlsx", 6543.93, "2M", 6543.93, 0.204, 0),
        ("surfaces/dax_2002-07-05.csv", 4468.17, "2003-03-18", 4500, 0.2781, 0),
        ("chains/cboe_aapl_2019-08-25.dat", 202.63, "2019-12-20", 205, 0.299, 0.01),
        ("chains/cboe_spx_2025-10-01.csv", 6711.2002, "2026-04-17", 6700, 0.1622, 0.01),
        ("chains/cboe_spx_2022-01-09_resaved.csv", 4677.0298, "2022-01-21", 4675, 0.1454, 0.01),
    ],
)
def test_published_facts(name, spot, expiry, strike, vol, within):
    market = real_file(name).market
    assert market.spot == spot
    assert next(each.vol for each in market.quotes if (each.expiry, each.strike) == (expiry, strike)) == pytest.approx(
        vol, abs=within
    )


def test_counts_and_fx_levels():
    assert len(real_file("surfaces/sx5e_zeros_as_holes.xlsx").market.quotes) == 98
    assert len({each.expiry for each in real_file("chains/yahoo_spx_2026-01-30.csv").market.quotes}) == 54
    for name, expiry, vol in (("fx/usdjpy.xlsx", 1.5, 0.08759), ("fx/eurusd_and_spx_2023-08-15.xlsx", 0.5, 0.06828)):
        assert [each.vol for each in real_file(name).market.quotes if each.expiry == expiry][2] == vol


def test_several_files_make_one_surface():
    coins = read_quotes(
        *(market_file(f"chains/BTC-{day}-export.csv") for day in ("26APR24", "27SEP24")), valuation_date="2024-04-08"
    )
    assert {each.expiry for each in coins.market.quotes} == {"2024-04-26", "2024-09-27"}
    dax = read_quotes(
        *(market_file(f"surfaces/dax_2002-07-05{part}.csv") for part in ("", "_zero_curve")), spot=4468.17
    )
    assert dax.market.rate[-1] == ("2004-06-07", 0.0401)
