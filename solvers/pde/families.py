"""Options that one PDE solve prices together.

A solution holds the value at every spot. Without cash amounts in the problem it also serves every strike, since
V(S, K) = (K / K′) V(S K′ / K, K′).
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridvol.models.errors import InputError, SolverError
from gridvol.models.market.quanto import drag_of
from gridvol.models.method import Method
from gridvol.models.results import Result
from gridvol.solvers.pde.equation import Equation
from gridvol.solvers.pde.mesh import Layout
from gridvol.solvers.pde.pricer import price_at_spots
from gridvol.solvers.pde.route import Request, Route
from gridvol.solvers.runtime.progress import Monitor


def _family(route: Route) -> Hashable:
    """A fixed grid has no error estimate that would notice a far strike, so it serves only its own."""
    terms, market, method = route.problem.terms, route.problem.market, route.method
    scales = terms.strike and not (terms.has_barrier or market.dividends or method.grid)
    curves = market.rate, market.dividend_yield, market.dividends, drag_of(market)
    solver = method.time_scheme, method.relaxation, method.grid
    return replace(terms, strike=1.0) if scales else terms, route.problem.model, curves, solver


def solve_families(requests: Iterable[Request], monitor: Monitor) -> dict[Request, Result]:
    """Results for those of `requests` that can share a solve. The others are left to be priced alone."""
    families: dict[Hashable, dict[Request, Route]] = defaultdict(dict)
    for request in requests:
        with suppress(InputError, ArithmeticError):
            if not (route := Route.of(*request)).by_fourier:
                families[_family(route)][request] = route
    solved: dict[Request, Result] = {}
    for family in families.values():
        with suppress(InputError, SolverError, ArithmeticError):
            solved |= _solve(family, monitor)
    return solved


def _solve(family: dict[Request, Route], monitor: Monitor) -> dict[Request, Result]:
    first = next(iter(family.values()))
    method: Method = first.method
    strike = first.problem.terms.strike
    spots = np.array(
        [each.problem.market.spot * (strike / each.problem.terms.strike if strike else 1.0) for each in family.values()]
    )
    served = Layout(first.equation, method.grid, spots).resolves(spots) | (method.grid is not None)
    if served.sum() < 2:
        return {}
    members = [pair for pair, kept in zip(family.items(), served, strict=True) if kept]
    sizes = np.array(
        [1.0 if route.problem.terms.digital else route.problem.terms.strike / strike for _, route in members]
    )
    tolerances = np.array([route.tolerance for _, route in members]) / sizes
    # The solver looks most closely at what lies below its problem's spot.
    equation = Equation.of(first.problem.at_spot(float(spots[served].max())))
    results = {}
    found = price_at_spots(equation, method, spots[served], tolerances, monitor)
    for (request, route), size, result in zip(members, sizes.tolist(), found, strict=True):
        if result is not None and result.price is not None:
            results[request] = route.judged(
                replace(result, price=size * result.price, error=result.error and size * result.error)
            )
    return results
