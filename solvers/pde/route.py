"""Chooses the solver for an option under Heston."""

from dataclasses import dataclass, replace

from gridvol.models.errors import InputError
from gridvol.models.method import Method
from gridvol.models.results import Result, Wanted
from gridvol.solvers.analytic.pricer import price_by_fourier
from gridvol.solvers.analytic.problem import Problem
from gridvol.solvers.numerics.outcome import against_tolerance
from gridvol.solvers.pde.pricer import PdePricer, roughness_of
from gridvol.solvers.runtime.progress import Monitor

DEFAULT_SHARE_OF_SPOT = 1e-5
DEFAULT_FOR_DIGITAL = 1e-4

Request = tuple[Problem, Method]


@dataclass(frozen=True)
class Route:
    """How a request will be priced, and to what."""

    problem: Problem
    method: Method
    has_formula: bool

    @classmethod
    def of(cls, problem: Problem, method: Method) -> "Route":
        dividends = problem.market.dividends
        if method.type == "auto" and roughness_of(problem) and not (dividends or problem.has_obstacle):
            # Early exercise is worthless here, and the formula reaches where a grid may not.
            problem = replace(problem, terms=replace(problem.terms, american=False))
        has_formula = problem.terms.european and not dividends
        if method.type == "fourier" and not has_formula:
            cause = "'fourier' prices European and digital options only, without cash dividends; use bdf3"
            raise InputError(cause, ("method", "type"))
        return cls(problem, method, has_formula)

    @property
    def by_fourier(self) -> bool:
        method = self.method
        return method.type == "fourier" or (method.type == "auto" and self.has_formula and method.grid is None)

    @property
    def tolerance(self) -> float:
        default = (
            DEFAULT_FOR_DIGITAL if self.problem.terms.digital else DEFAULT_SHARE_OF_SPOT * self.problem.market.spot
        )
        return self.method.tolerance or default

    def judged(self, result: Result) -> Result:
        """With a warning if it misses the tolerance."""
        if result.error is None or result.error <= self.tolerance:
            return result
        if self.by_fourier:
            return against_tolerance(result, self.tolerance, "That is the limit of rounding: loosen the tolerance.")
        reason = "The finest grid that the limit on work allows is too coarse"
        if cause := roughness_of(self.problem):
            reason += f", since {cause}"
        remedy = f"{reason}. Loosen the tolerance{', or use the fourier method' if self.has_formula else ''}."
        return against_tolerance(result, self.tolerance, remedy)


def price_under_heston(problem: Problem, method: Method, greeks: Wanted, monitor: Monitor) -> Result:
    route = Route.of(problem, method)
    if route.by_fourier:
        return route.judged(price_by_fourier(route.problem, greeks=greeks, charts=monitor.watching))
    return route.judged(PdePricer(route.problem, method, greeks, monitor).price(route.tolerance))
