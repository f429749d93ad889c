"""Rough quotes must not wreck the fit, at any correlation or by any method."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import norm

from gridvol.models import Market, Method, VarianceSwap
from gridvol.models.market.market import resolve_smiles
from gridvol.solvers import calibrate, price
from gridvol.solvers.quotes.outliers import screened

from support import call, dax, put, slv


def market_of(*smiles):
    rows = ((expiry, *quote) for expiry, strikes, vols in smiles for quote in zip(strikes, vols, strict=True))
    return Market(spot=100, quotes=[{"expiry": t, "strike": float(k), "vol": float(vol)} for t, k, vol in rows])


def black_call(strike, expiry, vol):
    d1 = np.log(100 / strike) / (vol * expiry**0.5) + vol * expiry**0.5 / 2
    return 100 * norm.cdf(d1) - strike * norm.cdf(d1 - vol * expiry**0.5), 100 * norm.pdf(d1) * expiry**0.5


def skew(strikes, expiry):
    away = np.log(np.asarray(strikes) / 100) / (0.2 * expiry**0.5)
    return 0.2 - 0.03 * away + 0.003 * away**2


def distance_to_no_arbitrage(expiry, strikes, vols):
    """The least largest change, in bp of vol, that makes the calls convex: a linear programme in the vegas."""
    prices, vegas = black_call(strikes, expiry, vols)
    slopes = np.diff(np.eye(len(strikes)), axis=0) / np.diff(strikes)[:, None]
    bends, unit, ones = np.diff(slopes, axis=0), np.eye(len(strikes)), np.ones((len(strikes), 1))
    rows = np.block([[-bends * vegas, np.zeros((len(bends), 1))], [unit, -ones], [-unit, -ones]])
    limits = np.concatenate((bends @ prices, np.zeros(2 * len(strikes))))
    return 1e4 * linprog(np.eye(len(strikes) + 1)[-1], rows, limits, bounds=(None, None)).fun


@pytest.mark.parametrize("rho", [0, -0.6, -0.9, 0.5])
def test_one_quote_four_points_high(rho):
    market = market_of((0.25, (80, 90, 95, 100, 105, 112, 118), (0.345, 0.283, 0.251, 0.26, 0.198, 0.177, 0.172)))
    fit = calibrate(slv(1.2, rho=rho), market)
    assert fit.max_bp <= 150
    assert "arbitrage" in fit.messages[0]


@pytest.mark.parametrize("kind", ["auto", "mc", "continuous_mc"])
def test_a_zigzag_prices_near_its_quote(kind):
    strikes = np.arange(80, 126, 3)
    logs = np.log(strikes / 100)
    vols = 0.2 - 0.35 * logs + 0.6 * logs**2 + 0.008 * (-1) ** np.arange(16)
    market = market_of((0.2, strikes, vols), (0.3, strikes, vols))
    result = price(call(107, 0.2), slv(1.5, rho=-0.6), market, Method(type=kind))
    assert result.implied_vol == pytest.approx(vols[9], abs=0.01)
    assert result.error < 0.01 * result.price


@pytest.mark.parametrize("rho", [-0.6, -0.9])
def test_a_one_day_smile_fits_beside_a_one_year_one(rho):
    day = (
        1 / 365,
        (97.72, 98.86, 99.43, 100, 100.58, 101.16, 101.74),
        (0.3451, 0.2864, 0.2537, 0.22, 0.1909, 0.177, 0.1777),
    )
    year = (1, (64.4, 80.25, 89.58, 100, 111.63, 124.61, 139.1), (0.3425, 0.2849, 0.2529, 0.22, 0.1915, 0.1772, 0.1773))
    fit = calibrate(slv(1.2, rho=rho), market_of(day, year))
    assert (fit.max_bp < 5, fit.messages) == (True, ())


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.floats(-0.9, 0.5), st.floats(0, 3), st.floats(0.001, 0.01), st.integers(7, 25))
def test_a_noisy_surface_fits_about_as_well_as_any_without_arbitrage(seed, rho, epsilon, noise, count):
    random, smiles = np.random.default_rng(seed), []
    for expiry in random.uniform(0.03, 0.3) * np.array([1, 2.5, 6]):
        strikes = 100 * np.exp(0.2 * expiry**0.5 * np.linspace(-2.2, 1.8, count))
        smiles.append((expiry, strikes, skew(strikes, expiry) + noise * random.standard_normal(count).clip(-2.5, 2.5)))
    market, model = market_of(*smiles), slv(epsilon, rho=rho)
    fit = calibrate(model, market)
    # Least squares leaves a larger worst miss than the nearest in the largest miss does.
    assert fit.max_bp <= 2 * max(distance_to_no_arbitrage(*each) for each in smiles) + 1e4 * noise
    quote = fit.quotes[count + random.integers(count)]
    option = (call if quote.strike > 100 else put)(quote.strike, quote.expiry)
    for kind in ("lod", "continuous_mc"):
        assert price(option, model, market, Method(type=kind)).implied_vol == pytest.approx(quote.model_vol, abs=0.002)


def test_price_and_calibrate_see_the_same_fit_of_a_real_surface():
    market, model = dax(), slv(1.5, rho=-0.7)
    fit = calibrate(model, market)
    worst = max(fit.quotes, key=lambda quote: abs(quote.error_bp))
    result = price(put(worst.strike, worst.expiry), model, market)
    assert (fit.max_bp < 40, result.status) == (True, "ok")
    assert result.implied_vol == pytest.approx(worst.model_vol, abs=5e-4)


def spoiled(change):
    smiles = [(t, k := 100 * np.exp(0.2 * t**0.5 * np.linspace(-4, 3, 22)), skew(k, t)) for t in (0.1, 0.3, 1)]
    clean = market_of(*smiles)
    change(*smiles[0])
    return clean, market_of(*smiles)


def vendor_vols(_, __, vols):
    vols[[0, 1, 9, 20]] = 3.5, 4.2, 2.0, 0.001


def minimum_tick(expiry, strikes, vols):
    tick = black_call(strikes[-5], expiry, vols[-5])[0]
    for index in range(-4, 0):
        tried = np.linspace(0.1, 0.6, 20_001)
        vols[index] = np.interp(tick, black_call(strikes[index], expiry, tried)[0], tried)


def whole_expiry(_, __, vols):
    vols *= 12


@pytest.mark.parametrize(
    ("change", "count", "words", "status"),
    [
        (vendor_vols, 4, "420.0% at expiry 0.1", "ok"),
        (minimum_tick, 4, "minimum tick", "ok"),
        (whole_expiry, 22, "more variance", "warning"),
    ],
)
def test_outliers_are_named_and_left_out(change, count, words, status):
    (clean, market), model = spoiled(change), slv(1.5, rho=-0.7)
    fit = calibrate(model, market)
    assert (fit.status, len(fit.quotes), sum(abs(each.error_bp) > 5 for each in fit.quotes)) == (status, 66, count)
    swap = VarianceSwap(expiry=1, fixings=52, strike=0.2)
    result = price(swap, model, market)
    for messages in (fit.messages, result.messages):
        assert f"{count} outliers" in messages[-1]
        assert words in messages[-1]
    assert result.vol_terms == pytest.approx(price(swap, model, clean).vol_terms, abs=5e-4)
    assert math.isfinite(fit.max_bp)


@given(
    st.floats(0.05, 1),
    st.floats(-0.9, 0.9),
    st.floats(0.2, 1),
    st.floats(0.005, 5),
    st.floats(0.02, 0.5),
    st.integers(1, 12),
)
def test_a_surface_without_arbitrage_loses_no_quote_however_steep_or_sparse(vol, rho, steepness, expiry, gap, count):
    """SSVI, within Gatheral and Jacquier's bounds."""
    total, logs = vol**2 * expiry, gap * np.arange(-count, count + 1)
    slope = steepness * min(2 / math.sqrt(total * (1 + abs(rho))), 3.9 / (total * (1 + abs(rho))))
    vols = np.sqrt(total / 2 * (1 + rho * slope * logs + np.sqrt((slope * logs + rho) ** 2 + 1 - rho**2)) / expiry)
    kept = vols < 10
    assert not screened(resolve_smiles(market_of((expiry, 100 * np.exp(logs[kept]), vols[kept])), None))[1]
