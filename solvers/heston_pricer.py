"""Vanillas under Heston: by Fourier, on one grid, or on finer and finer grids until a tolerance is met."""

from gridvol.models.contracts.vanilla import Vanilla
from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError
from gridvol.models.market.market import Forwards
from gridvol.models.method import Grid, Method
from gridvol.models.results import Result
from gridvol.models.workspace import Contract
from gridvol.solvers.analytic.heston_fourier import time_value
from gridvol.solvers.core.outcome import against_tolerance
from gridvol.solvers.core.progress import Monitor, Refinement
from gridvol.solvers.core.refinement import Rung, limit_of
from gridvol.solvers.heston_pde.solver import HestonPde, Option, Solution

DEFAULT_TOLERANCE = 1e-5
"""As a share of the spot."""
_SCALES = (1, 2, 3, 4, 6, 8, 12, 16, 24)


def price_under_heston(
    contract: Contract, model: Heston, market: Forwards, expiry: float, method: Method, monitor: Monitor
) -> Result:
    if not isinstance(contract, Vanilla):
        raise InputError(f"a heston model prices vanillas only; price {contract.type} with an slv model", ("model",))
    american = contract.exercise == "american"
    if method.type in ("lod", "mc"):
        raise InputError(f"'{method.type}' needs an slv model; under heston use bdf3 or fourier", ("method", "type"))
    if method.type == "fourier" and american:
        raise InputError("'fourier' prices European options only; use bdf3", ("method", "type"))
    option = Option(model, market, contract._sign, contract.strike, expiry, american)
    tolerance = method.tolerance or DEFAULT_TOLERANCE * market.spot
    if method.type == "fourier" or (method.type == "auto" and not american and method.grid is None):
        return against_tolerance(_by_fourier(option), tolerance, "Loosen the tolerance.")
    if method.grid is not None:
        solution = HestonPde(option, method.grid, method).solve(monitor)
        return _result(solution, method.grid, solution.price, None)
    return _to_tolerance(option, method, tolerance, monitor)


def _by_fourier(option: Option) -> Result:
    forward, discount = option.market.forward(option.expiry), option.market.discount(option.expiry)
    value, error = time_value(option.model, option.expiry, option.strike / forward)
    price = discount * (forward * value + max(option.sign * (forward - option.strike), 0.0))
    return Result(status="ok", price=price, error=discount * forward * error, solver="fourier")


def _to_tolerance(option: Option, method: Method, tolerance: float, monitor: Monitor) -> Result:
    rungs: list[Rung] = []
    accuracy = 0.02 * min(tolerance, 1e-4 * option.strike)
    for scale in _SCALES:
        grid = Grid(time=12 * scale, spot=40 * scale, variance=16 * scale)
        # With the top node left off, the lines fill whole vectors.
        solution = HestonPde(option, grid, method, accuracy, trim=1).solve(monitor)
        rungs.append(Rung(float(scale) ** (-1 if method.time_scheme == "euler" else -2), solution.price))
        limit = limit_of(rungs, safety=2.0, distrust=0.1)
        error = limit.error + 3 * accuracy
        monitor.report(Refinement(grid.time * grid.spot * grid.variance, solution.price, limit.value, error))
        if error <= tolerance:
            break
    return against_tolerance(_result(solution, grid, limit.value, error), tolerance, "Loosen the tolerance.")


def _result(solution: Solution, grid: Grid, price: float, error: float | None) -> Result:
    statistics: dict[str, float | str] = {
        "grid": f"{grid.time}×{grid.spot}×{grid.variance}",
        "mean_sweeps": solution.mean_sweeps,
        "mean_omega": solution.mean_omega,
        "restarts": solution.restarts,
    }
    return Result(status="ok", price=price, error=error, solver="bdf3", statistics=statistics, charts=(solution.chart,))
