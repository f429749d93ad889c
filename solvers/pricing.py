"""The public entry to the solvers. The window, the command line and scripts all come through here."""

import math
import time
from dataclasses import replace
from datetime import date

from gridvol.models.contracts.vanilla import Vanilla
from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError, SolverError, at
from gridvol.models.market.market import Forwards, Market, resolve_smiles
from gridvol.models.market.times import SAME_TIME, check_date, years
from gridvol.models.method import Grid, Method
from gridvol.models.results import Calibration, Result
from gridvol.models.workspace import Contract, Model, Workspace, inputs_of
from gridvol.solvers.analytic.black import implied_deviation
from gridvol.solvers.calibration.slv import ModelBuilder, judge_fit
from gridvol.solvers.core.jit import announcing_compiles
from gridvol.solvers.core.outcome import warned
from gridvol.solvers.core.progress import Monitor
from gridvol.solvers.heston_pricer import price_under_heston
from gridvol.solvers.slv_pricer import SlvPricer

_CALIBRATION_GRID = Grid(time=100, spot=300, variance=50)


def price(
    contract: Contract,
    model: Model,
    market: Market,
    method: Method | None = None,
    *,
    valuation_date: date | str | None = None,
    monitor: Monitor | None = None,
) -> Result:
    """The present value of one unit of `contract`, in the spot's currency, for its holder.

    What cannot be priced comes back as a failed result with the reason. Raises `Cancelled` if `monitor` is cancelled.
    """
    started, monitor = time.perf_counter(), monitor or Monitor()
    try:
        with announcing_compiles(monitor):
            result = _price(contract, model, market, method or Method(), _day(valuation_date), monitor)
        if not all(math.isfinite(number or 0.0) for number in (result.price, result.error, result.mc_error)):
            raise SolverError("the solver gave no finite price; check the size of the inputs, or use a finer grid")
    except (InputError, SolverError) as error:
        result = Result(status="failed", price=None, messages=(str(error),))
    except (ArithmeticError, MemoryError) as error:
        result = Result(status="failed", price=None, messages=(f"the inputs are beyond the solver's range: {error!r}",))
    return replace(result, seconds=time.perf_counter() - started)


def price_workspace(workspace: Workspace, *, monitor: Monitor | None = None) -> dict[str, Result]:
    """Every trade's result, by id, in the workspace's order. A failed trade does not stop the others."""
    results = {}
    for trade in workspace.trades:
        inputs = inputs_of(workspace, trade)
        results[trade.id] = price(
            inputs.contract,
            inputs.model,
            inputs.market,
            inputs.method,
            valuation_date=inputs.valuation_date,
            monitor=monitor,
        )
    return results


def calibrate(
    model: Model,
    market: Market,
    *,
    valuation_date: date | str | None = None,
    grid: Grid | None = None,
    monitor: Monitor | None = None,
) -> Calibration:
    """Fit `model` to all of the market's live quotes, on `grid`, and reprice them.

    Raises `InputError` where there is nothing to fit, and `Cancelled` if `monitor` is cancelled.
    """
    started, monitor = time.perf_counter(), monitor or Monitor()
    if isinstance(model, Heston):
        raise InputError("a heston model prices with its parameters as they stand; calibrate an slv model", ("model",))
    if model.local_vol is not None:
        raise InputError("is set, so there is no leverage to calibrate; remove it", ("model", "local_vol"))
    with at("market"):
        smiles = resolve_smiles(market, _day(valuation_date))
        if not smiles:
            raise InputError("has no live quotes to calibrate to; import some")
    with announcing_compiles(monitor):
        built = ModelBuilder(model, smiles, smiles[-1].expiry).on_grid(grid or _CALIBRATION_GRID, monitor)
    quotes = built.fitted_quotes()
    status, messages = judge_fit(quotes)
    return Calibration(
        model=model,
        quotes=quotes,
        status=status,
        messages=messages,
        leverage=built.leverage_surface(),
        seconds=time.perf_counter() - started,
    )


def _day(valuation_date: date | str | None) -> date | None:
    with at("valuation_date"):
        return None if valuation_date is None else check_date(valuation_date)


def _price(
    contract: Contract, model: Model, market: Market, method: Method, today: date | None, monitor: Monitor
) -> Result:
    with at("contract"):
        times = contract._fixing_times(today)
    expiry = years(contract.expiry, today)
    with at("market"):
        forwards = Forwards.resolve(market, today)
    if isinstance(contract, Vanilla) and expiry <= SAME_TIME:
        value, note = (0.0, "has expired") if expiry < 0 else (contract._intrinsic(market.spot), "expires today")
        return Result(status="ok", price=value, error=0.0, messages=(f"The option {note}.",))
    if isinstance(model, Heston):
        result = price_under_heston(contract, model, forwards, expiry, method, monitor)
    else:
        with at("market"):
            smiles = resolve_smiles(market, today)
        result = SlvPricer(contract, model, forwards, smiles, expiry, times, method).price(monitor)
    if method.grid is not None and method.tolerance is not None and result.error is None:
        result = replace(result, messages=(*result.messages, "The tolerance is not used on a fixed grid."))
    return _as_option(result, contract, forwards, expiry) if isinstance(contract, Vanilla) else result


def _as_option(result: Result, contract: Vanilla, market: Forwards, expiry: float) -> Result:
    """Hold an option's price to the bounds that no model can break, and add its implied vol if it is European."""
    assert result.price is not None
    forward, discount, strike = market.forward(expiry), market.discount(expiry), contract.strike
    least, most = discount * contract._intrinsic(forward), discount * (forward if contract.right == "call" else strike)
    if contract.exercise == "american":
        least, most = max(least, contract._intrinsic(market.spot)), math.inf
    slack = max(result.error or 0.0, 4 * result.mc_error, 1e-5 * market.spot)
    if not least - slack <= result.price <= most + slack:
        return warned(
            result, f"The price is outside its no-arbitrage bounds, from {least:.6g} to {most:.6g}: use a finer grid."
        )
    # Noise is left alone, since clipping it would bias the estimate.
    value = result.price if result.mc_error else min(max(result.price, least), most)
    vol = float(implied_deviation(strike / forward, (value - least) / (discount * forward))) / math.sqrt(expiry)
    known = contract.exercise == "european" and value - least > (result.error or 0.0) and vol > 0
    return replace(result, price=value, implied_vol=vol if known else None)
