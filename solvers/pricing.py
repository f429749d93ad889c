"""The public entry to the solvers. The window, the command line and scripts all come through here."""

import math
import time
from dataclasses import replace
from datetime import date
from functools import partial

from gridvol.models.contracts.options import Barrier
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError, SolverError, at
from gridvol.models.market.market import Forwards, Market, resolve_smiles
from gridvol.models.market.times import check_date, years
from gridvol.models.method import Grid, Method
from gridvol.models.results import Calibration, Result
from gridvol.models.workspace import Contract, Model, Workspace, inputs_of
from gridvol.solvers.calibration.heston import fit_heston
from gridvol.solvers.calibration.slv import ModelBuilder, judge_fit
from gridvol.solvers.core.jit import announcing_compiles
from gridvol.solvers.core.progress import Monitor
from gridvol.solvers.heston.pricer import price_under_heston
from gridvol.solvers.options import price_option
from gridvol.solvers.slv_pricer import SlvPricer

_CALIBRATION_GRID = Grid(time=100, spot=300, variance=50)


def price(
    contract: Contract,
    model: Model,
    market: Market,
    method: Method | None = None,
    *,
    valuation_date: date | str | None = None,
    greeks: bool = False,
    monitor: Monitor | None = None,
) -> Result:
    """The present value of one unit of `contract`, in the spot's currency, for its holder.

    With `greeks` the result holds these, for one unit:

    - `delta` and `gamma`, per unit of spot, with the model's parameters and the cash dividends fixed;
    - `theta`, per year that passes, with the spot, the variance and all dates fixed;
    - `vega`, per 0.01 added to both √v0 and √θ;
    - `rho`, per 0.01 added to the whole rate curve, with the spot, the yield and the dividends fixed;
    - `d_v0`, `d_kappa`, `d_theta`, `d_sigma` and `d_rho`, per unit of each Heston parameter.

    What cannot be priced comes back as a failed result with the reason. Raises `Cancelled` if `monitor` is cancelled.
    """
    started, monitor = time.perf_counter(), monitor or Monitor()
    try:
        with announcing_compiles(monitor):
            result = _price(contract, model, market, method or Method(), _day(valuation_date), greeks, monitor)
        if not all(math.isfinite(number or 0.0) for number in (result.price, result.error, *result.greeks.values())):
            raise SolverError("the solver gave no finite price; check the size of the inputs, or use a finer grid")
    except (InputError, SolverError) as error:
        result = Result(status="failed", price=None, messages=(str(error),))
    except (ArithmeticError, MemoryError) as error:
        result = Result(status="failed", price=None, messages=(f"the inputs are beyond the solver's range: {error!r}",))
    return replace(result, seconds=time.perf_counter() - started)


def price_workspace(workspace: Workspace, *, greeks: bool = False, monitor: Monitor | None = None) -> dict[str, Result]:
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
            greeks=greeks,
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
    """Fit `model` to all of the market's live quotes, and reprice them.

    A Heston model's parameters are a starting point. A stochastic local vol model's leverage is fitted on `grid`.
    Raises `InputError` where there is nothing to fit, and `Cancelled` if `monitor` is cancelled.
    """
    started, monitor = time.perf_counter(), monitor or Monitor()
    if not isinstance(model, Heston) and model.local_vol is not None:
        raise InputError("is set, so there is no leverage to calibrate; remove it", ("model", "local_vol"))
    with at("market"):
        smiles = resolve_smiles(market, _day(valuation_date))
        if not smiles:
            raise InputError("has no live quotes to calibrate to; import some")
    with announcing_compiles(monitor):
        if isinstance(model, Heston):
            return replace(fit_heston(model, smiles, monitor), seconds=time.perf_counter() - started)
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
    contract: Contract, model: Model, market: Market, method: Method, today: date | None, greeks: bool, monitor: Monitor
) -> Result:
    with at("contract"):
        resolved = contract._resolve(today)
    expiry = years(contract.expiry, today)
    with at("market"):
        forwards = Forwards.resolve(market, today).until(expiry)
    if isinstance(model, Heston):
        if not isinstance(resolved, OptionTerms):
            raise InputError(f"a heston model prices options only; price {contract.type} with an slv model", ("model",))
        engine = partial(price_under_heston, model, forwards, greeks, monitor)
    else:
        with at("market"):
            smiles = resolve_smiles(market, today)

        def engine(terms, method):
            return SlvPricer(terms, model, forwards, smiles, expiry, (expiry,), method).price(monitor)

    if isinstance(resolved, OptionTerms):
        knock_in = isinstance(contract, Barrier) and contract.knock == "in"
        result = price_option(resolved, knock_in, forwards, method, engine)
    else:
        result = SlvPricer(contract, model, forwards, smiles, expiry, resolved, method).price(monitor)
    if method.grid is not None and method.tolerance is not None and result.error is None:
        result = replace(result, messages=(*result.messages, "The tolerance is not used on a fixed grid."))
    return replace(result, greeks={name: float(value) + 0.0 for name, value in result.greeks.items()} if greeks else {})
