"""QuantLib, set up from Gridvol's own values, as an oracle for the tests and a peer for the benchmarks.

QuantLib counts in days. On ACT/360 a month, a quarter and a year are all whole days, so times here are in 360ths.
"""

import time

import numpy as np
import QuantLib as ql  # noqa: N813

from gridvol.models import Barrier, Digital

TODAY = ql.Date(4, 1, 2010)
DAYS = ql.Actual360()


def day(years, days=DAYS):
    count = years / days.yearFraction(TODAY, TODAY + 1)
    assert abs(count - round(count)) < 1e-6, f"{years} is no whole number of days"
    return TODAY + round(count)


def curve(rates, days=DAYS):
    ql.Settings.instance().evaluationDate = TODAY
    if not isinstance(rates, tuple):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rates, days))
    pillars = [(0, 0), *rates, (100, rates[-1][1])]
    discounts = [ql.InterestRate(rate, days, ql.Continuous, ql.Annual).discountFactor(time) for time, rate in pillars]
    return ql.YieldTermStructureHandle(ql.DiscountCurve([day(time, days) for time, _ in pillars], discounts, days))


def heston_process(model, market, days=DAYS):
    curves = curve(market.rate, days), curve(market.dividend_yield, days)
    spot = ql.QuoteHandle(ql.SimpleQuote(market.spot))
    return ql.HestonProcess(*curves, spot, model.v0, model.kappa, model.theta, model.sigma, model.rho)


def instrument(contract):
    right = ql.Option.Call if contract.right == "call" else ql.Option.Put
    payoff, exercise = ql.PlainVanillaPayoff(right, contract.strike), ql.EuropeanExercise(day(contract.expiry))
    if isinstance(contract, Digital):
        return ql.VanillaOption(ql.CashOrNothingPayoff(right, contract.strike, 1.0), exercise)
    if isinstance(contract, Barrier) and contract.lower and contract.upper:
        kind = getattr(ql.DoubleBarrier, f"Knock{contract.knock.title()}")
        return ql.DoubleBarrierOption(kind, contract.lower, contract.upper, contract.rebate, payoff, exercise)
    if isinstance(contract, Barrier):
        kind = getattr(ql.Barrier, ("Down" if contract.lower else "Up") + contract.knock.title())
        return ql.BarrierOption(kind, contract.lower or contract.upper, contract.rebate, payoff, exercise)
    if contract.exercise == "american":
        exercise = ql.AmericanExercise(TODAY, day(contract.expiry))
    if contract.exercise == "bermudan":
        exercise = ql.BermudanExercise([day(time) for time in contract.exercise_times])
    return ql.VanillaOption(payoff, exercise)


def dividends(market):
    return ql.DividendVector([day(each.time) for each in market.dividends], [each.amount for each in market.dividends])


def heston_fd(contract, model, market, steps, spot, variance, damping=0, scheme="ModifiedCraigSneyd"):
    option, peer = instrument(contract), ql.HestonModel(heston_process(model, market))
    grid = steps, spot, variance, damping, getattr(ql.FdmSchemeDesc, scheme)()
    if isinstance(option, ql.DoubleBarrierOption):
        option.setPricingEngine(ql.FdHestonDoubleBarrierEngine(peer, *grid))
    else:
        engine = ql.FdHestonBarrierEngine if isinstance(contract, Barrier) else ql.FdHestonVanillaEngine
        option.setPricingEngine(engine(peer, dividends(market), *grid))
    return option.NPV()


def heston_analytic(contract, model, market):
    option = instrument(contract)
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(heston_process(model, market)), 1e-13, 1_000_000))
    return option.NPV()


def black_scholes(contract, vol, market, scheme="highPrecision"):
    """The option with a closed-form engine, or with the fixed-point one of Andersen, Lake and Offengenden."""
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, DAYS))
    spot = ql.QuoteHandle(ql.SimpleQuote(market.spot))
    process = ql.BlackScholesMertonProcess(spot, curve(market.dividend_yield), curve(market.rate), surface)
    option = instrument(contract)
    if isinstance(option, ql.DoubleBarrierOption):
        engine = ql.AnalyticDoubleBarrierEngine(process, 20)
    elif isinstance(contract, Barrier):
        engine = ql.AnalyticBarrierEngine(process)
    elif getattr(contract, "exercise", "european") == "european":
        engine = ql.AnalyticEuropeanEngine(process)
    elif contract.exercise == "american" and market.rate >= 0 and not market.dividends:
        engine = ql.QdFpAmericanEngine(process, getattr(ql.QdFpAmericanEngine, f"{scheme}Scheme")())
    else:
        engine = ql.FdBlackScholesVanillaEngine(process, dividends(market), 4000, 2000)
    option.setPricingEngine(engine)
    return option


def heston_calibration(model, market):
    """Levenberg-Marquardt on implied-vol errors, as in QuantLib's own test. Returns the squared error in vol points."""
    days = ql.Actual365Fixed()
    process = heston_process(model, market, days)
    peer = ql.HestonModel(process)
    engine, helpers = ql.AnalyticHestonEngine(peer, 64), []
    for quote in market.quotes:
        period, vol = ql.Period(day(quote.expiry, days) - TODAY, ql.Days), ql.QuoteHandle(ql.SimpleQuote(quote.vol))
        curves, error = (process.riskFreeRate(), process.dividendYield()), ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(ql.HestonModelHelper(period, ql.NullCalendar(), market.spot, quote.strike, vol, *curves, error))
        helpers[-1].setPricingEngine(engine)
    peer.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return sum((100 * helper.calibrationError()) ** 2 for helper in helpers)


def heston_sobol(contract, model, market, steps, paths):
    option = instrument(contract)
    engine = ql.MCEuropeanHestonEngine(
        heston_process(model, market), "lowdiscrepancy", timeSteps=steps, requiredSamples=paths
    )
    option.setPricingEngine(engine)
    return option.NPV()


def slv_calibration(model, market, spots, variances, most_steps, least_steps):
    """Seconds that HestonSLVFDMModel takes, and the mean error in bp with which it reprices every fifth quote.

    The Andreasen-Huge local vol is tabulated beforehand, untimed: evaluating it in place is several times slower.
    """
    days = ql.Actual365Fixed()
    process = heston_process(model, market, days)
    curves, quotes = (process.riskFreeRate(), process.dividendYield()), ql.CalibrationSet()
    for quote in market.quotes:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if quote.strike > market.spot else ql.Option.Put, quote.strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + round(365 * quote.expiry)))
        quotes.push_back((option, ql.SimpleQuote(quote.vol)))
    source = ql.AndreasenHugeLocalVolAdapter(ql.AndreasenHugeVolatilityInterpl(quotes, process.s0(), *curves))
    end = TODAY + round(365 * max(quote.expiry for quote in market.quotes))
    times = (np.linspace(0.02, 1, 250) ** 2 * days.yearFraction(TODAY, end)).tolist()
    strikes = (market.spot * np.exp(np.linspace(-1.5, 1, 300))).tolist()
    vols = [[min(source.localVol(when, strike, True), 2.0) for when in times] for strike in strikes]
    local = ql.FixedLocalVolSurface(TODAY, times, strikes, ql.Matrix(vols), days)
    local.enableExtrapolation()
    settings = ql.HestonSLVFokkerPlanckFdmParams(
        *(
            spots,
            variances,
            most_steps,
            least_steps,
            2.0,
            0,
            2,
            0.1,
            1e-4,
            10_000,
            1e-5,
            1e-5,
            2.5e-6,
            1.0,
            0.1,
            0.9,
            1e-5,
        ),
        ql.FdmHestonGreensFct.Gaussian,
        ql.FdmSquareRootFwdOp.Log,
        ql.FdmSchemeDesc.ModifiedCraigSneyd(),
    )
    peer, started = ql.HestonModel(process), time.perf_counter()
    leverage = ql.HestonSLVFDMModel(local, peer, end, settings).leverageFunction()
    seconds, errors = time.perf_counter() - started, []
    flat = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, days))
    black = ql.BlackScholesMertonProcess(process.s0(), curves[1], curves[0], flat)
    for option, vol in list(quotes)[::5]:
        option.setPricingEngine(
            ql.FdHestonVanillaEngine(peer, 60, 200, 40, 0, ql.FdmSchemeDesc.ModifiedCraigSneyd(), leverage)
        )
        errors.append(abs(option.impliedVolatility(max(option.NPV(), 1e-6), black) - vol.value()))
    return seconds, 1e4 * float(np.mean(errors))
