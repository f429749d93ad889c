"""Chooses the solver for an option under Heston."""

from dataclasses import replace

from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError
from gridvol.models.market.market import Forwards
from gridvol.models.method import Method
from gridvol.models.results import Result
from gridvol.solvers.analytic.characteristic import Parameters
from gridvol.solvers.core.outcome import against_tolerance
from gridvol.solvers.core.progress import Monitor
from gridvol.solvers.heston.fourier_pricer import price_by_fourier
from gridvol.solvers.heston.pde_pricer import PdePricer, roughness_of
from gridvol.solvers.heston_pde.problem import Problem

DEFAULT_SHARE_OF_SPOT = 1e-5
DEFAULT_FOR_DIGITAL = 1e-4


def default_tolerance(terms: OptionTerms, market: Forwards) -> float:
    return DEFAULT_FOR_DIGITAL if terms.digital else DEFAULT_SHARE_OF_SPOT * market.spot


def price_under_heston(
    model: Heston, market: Forwards, greeks: bool, monitor: Monitor, terms: OptionTerms, method: Method
) -> Result:
    """`market` holds no dividend after the expiry."""
    problem = Problem(terms, Parameters.of(model), market)
    if method.type == "auto" and roughness_of(problem) and not (market.dividends or problem.has_obstacle):
        # Early exercise is worthless here, and the formula reaches where a grid may not.
        problem = replace(problem, terms=(terms := replace(terms, american=False)))
    has_formula = terms.european and not market.dividends
    if method.type == "fourier" and not has_formula:
        cause = "'fourier' prices European and digital options only, without cash dividends; use bdf3"
        raise InputError(cause, ("method", "type"))
    tolerance = method.tolerance or default_tolerance(terms, market)
    if method.type == "fourier" or (method.type == "auto" and has_formula and method.grid is None):
        result = price_by_fourier(problem, greeks=greeks, charts=monitor.watching)
        return against_tolerance(result, tolerance, "That is the limit of rounding: loosen the tolerance.")
    pricer = PdePricer(problem, method, greeks, monitor)
    if method.grid is not None:
        return pricer.on_grid(method.grid)
    return against_tolerance(pricer.to_tolerance(tolerance), tolerance, _remedy(problem, has_formula))


def _remedy(problem: Problem, has_formula: bool) -> str:
    reason = "The finest grid that the limit on work allows is too coarse"
    if cause := roughness_of(problem):
        reason += f", since {cause}"
    return f"{reason}. Loosen the tolerance{', or use the fourier method' if has_formula else ''}."
