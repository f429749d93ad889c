import pytest
from scipy.optimize import brentq

from gridvol.models import HestonFit, Market
from gridvol.solvers import Monitor, calibrate
from gridvol.solvers.analytic.characteristic import Parameters
from gridvol.solvers.runtime.progress import Objective, SmileFit

import peers
from support import call, dax, heston, sample

POOR_STARTS = [(0.1, 1, 0.1, 0.5, -0.5), (1, 0.1, 1, 0.05, 0.9), (0.001, 50, 0.001, 5, 0), (0, 0, 0, 0, -1)]
TRUE = heston(0.03, 2.2, 0.06, 0.8, -0.65)


@pytest.fixture(scope="module")
def generated():
    market = Market(spot=100, rate=0.03, dividend_yield=0.01)

    def quote(expiry, strike):
        value = peers.heston_analytic(call(strike, expiry), TRUE, market)
        vol = brentq(lambda vol: peers.black_scholes(call(strike, expiry), vol, market).NPV() - value, 0.01, 2)
        return {"expiry": expiry, "strike": strike, "vol": vol}

    return market.replace(quotes=[quote(t, 100 + k * t**0.5) for t in (0.1, 0.5, 1, 3) for k in (-30, -15, 0, 10, 25)])


@pytest.mark.parametrize("start", POOR_STARTS)
def test_the_dax_fit_from_poor_starts(start):
    fit = calibrate(heston(*start), dax())
    assert sum((quote.error_bp / 100) ** 2 for quote in fit.quotes) == pytest.approx(177.2, abs=0.1)


@pytest.mark.parametrize("weights", ["equal", "vega", "relative"])
@pytest.mark.parametrize("start", POOR_STARTS)
def test_the_parameters_behind_a_surface_come_back(generated, start, weights):
    fit = calibrate(heston(*start).replace(fit=HestonFit(weights=weights)), generated)
    assert Parameters.of(fit.model) == pytest.approx(Parameters.of(TRUE), rel=1e-4)
    assert (fit.status, fit.messages) == ("ok", ())
    assert fit.model.feller_ratio == pytest.approx(2 * 2.2 * 0.06 / 0.64, rel=1e-3)


def test_fixed_parameters_stay(generated):
    start = heston(0.1, 1, 0.1, 0.5, -1)
    fit = calibrate(start.replace(fit=HestonFit(fixed=("kappa", "rho"))), generated)
    assert (fit.model.kappa, fit.model.rho) == (1, -1)
    assert fit.model.v0 != start.v0
    held = TRUE.replace(fit=HestonFit(fixed=("v0", "kappa", "theta", "sigma", "rho")))
    assert (calibrate(held, generated).model, calibrate(held, generated).max_bp < 0.01) == (held, True)


def test_equal_weights_give_the_least_vol_error_and_the_fit_is_reported_live():
    market, today = sample()
    records = []
    equal = calibrate(TRUE, market, valuation_date=today, monitor=Monitor(records.append))
    assert equal.rms_bp < calibrate(TRUE.replace(fit=HestonFit(weights="vega")), market, valuation_date=today).rms_bp
    assert min(each.rms_bp for each in records if isinstance(each, Objective)) == pytest.approx(equal.rms_bp)
    assert sum(isinstance(each, SmileFit) for each in records) > 2
