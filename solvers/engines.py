"""From a case to the engine that prices it. `auto` takes the fastest, by counts of work that no clock enters."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

from gridvol.models.case import Case
from gridvol.models.contracts.option_flows import option_contract
from gridvol.models.contracts.options import Option
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError
from gridvol.models.market.quanto import QuantoForwards, drag_of
from gridvol.models.market.times import SAME_TIME
from gridvol.models.method import Method
from gridvol.models.process import Process
from gridvol.models.results import Result, Wanted
from gridvol.models.workspace import PricingInputs
from gridvol.solvers.analytic.characteristic import Parameters
from gridvol.solvers.analytic.problem import Problem
from gridvol.solvers.greeks.route import all_known, completed, from_elsewhere, from_surface, on_paths, with_vega_map
from gridvol.solvers.numerics.outcome import settled
from gridvol.solvers.options import Engine, price_option
from gridvol.solvers.paths.leverage import Calibrators
from gridvol.solvers.paths.outlook import outlook_of
from gridvol.solvers.paths.pricer import Budget, OverBudget, price_on_paths
from gridvol.solvers.paths.vanillas import price_from_surface
from gridvol.solvers.pde.route import Request, price_under_heston, price_under_slv
from gridvol.solvers.random_grid.calibration.shared import SharedCalibrator
from gridvol.solvers.random_grid.pricer import exact_work, price_on_random_grid
from gridvol.solvers.runtime.progress import Attempt, Monitor

_FOR_HESTON = ("auto", "fourier", "bdf3")
_MOST_DATES_FOR_PDE = 100
"""The PDE starts afresh at each monitoring date. With more, paths reach the default tolerance sooner."""


def uses_heston_engine(inputs: PricingInputs) -> bool:
    """Whether it goes to Fourier or the Heston PDE. A book asks this of every trade, so nothing is resolved."""
    kinds_fit = isinstance(inputs.contract, Option) and isinstance(inputs.model, Heston)
    return kinds_fit and not inputs.booking.quanto and inputs.method.type in _FOR_HESTON


def heston_problem(case: Case, leg: OptionTerms) -> Problem:
    assert isinstance(case.model, Heston)
    return Problem(leg, Parameters.of(case.model), case.assets[0].market.until(leg.expiry))


def price_case(
    case: Case,
    method: Method,
    greeks: Wanted,
    monitor: Monitor,
    solved: Mapping[Request, Result],
    calibrators: Calibrators = SharedCalibrator,
) -> Result:
    """`solved` holds the options under Heston that are priced already."""
    contract, run = case.contract, _Run(case, method, monitor, calibrators)
    if contract.option and isinstance(case.model, Heston) and method.type in _FOR_HESTON:
        return completed(run.under_heston(contract.option, greeks, solved), greeks)
    if contract.expiry < -SAME_TIME:
        return completed(settled(0.0, f"The {'option' if contract.option else 'contract'} has expired."), greeks)
    result = run.by_method(greeks) if contract.option or case.payoff.times else all_known(case)
    if greeks and result.solver and not result.greek_errors:
        result = run.with_greeks(result, greeks)
    if contract.explained and result.solver and result.price is not None:
        result = replace(result, outlook=outlook_of(case, result.price, method.seed, calibrators, monitor))
    return replace(completed(result, greeks), vol_terms=case.payoff.vol_terms(result.price or 0.0))


class _Run:
    def __init__(self, case: Case, method: Method, monitor: Monitor, calibrators: Calibrators) -> None:
        self._case, self._method, self._monitor, self._calibrators = case, method, monitor, calibrators
        self._is_quanto = isinstance(case.assets[0].market, QuantoForwards)
        self._is_calibrated = Process(case.model).is_calibrated
        self._has_surface = self._is_calibrated and not drag_of(case.assets[0].market)
        """Whether the fitted surface gives its Europeans."""

    def under_heston(self, terms: OptionTerms, greeks: Wanted, solved: Mapping[Request, Result]) -> Result:
        def leg(terms: OptionTerms, method: Method) -> Result:
            problem = heston_problem(self._case, terms)
            return solved.get((problem, method)) or price_under_heston(problem, method, greeks, self._monitor)

        return self._option(terms, leg, whole=False)

    def by_method(self, greeks: Wanted) -> Result:
        """The price never depends on `greeks`, which only the PDE finds as it goes."""
        method, contract, place = self._method, self._case.contract, ("method", "type")
        if self._is_quanto and method.type in ("lod", "craig_sneyd", "mc"):
            # Its drift moves with the vol, and a lattice's x is a martingale.
            raise InputError(f"'{method.type}' does not price a quanto; use auto", place)
        if method.type == "fourier":
            raise InputError("'fourier' prices options under a heston model only; use auto", place)
        if method.type == "bdf3":
            if contract.option is None:
                raise InputError("'bdf3' prices vanilla, digital and barrier options only; use auto", place)
            return self._by_pde(greeks)
        if method.type == "continuous_mc":
            if contract.flows is None:
                raise InputError("'continuous_mc' does not price early exercise; use auto", place)
            return self._on_paths()
        on_lattice = method.type != "auto" or method.grid or method.correlation_scheme == "signed"
        if self._is_quanto:
            return self._by_pde(greeks) if contract.option else self._on_paths()
        if on_lattice or not self._case.payoff.times:
            return self._on_lattice()
        return self._fastest_for_option(contract.option, greeks) if contract.option else self._fastest()

    def _fastest_for_option(self, terms: OptionTerms, greeks: Wanted) -> Result:
        """Under stochastic local vol. `paths` asks for a simulation, of a contract that has one."""
        if self._method.paths and not (terms.american or terms.exercise_times):
            return self._on_lattice() if terms.european else self._on_paths()
        if terms.european and self._is_calibrated:
            return self._whole_or_legs(self._from_surface, whole=True)
        if len(terms.monitoring or ()) > _MOST_DATES_FOR_PDE and not self._method.tolerance:
            return self._on_paths()
        return self._by_pde(greeks)

    def _fastest(self) -> Result:
        """Where a lattice has the exact value, paths get the work that it would take, and give up if they need more."""
        budget = exact_work(self._case, self._method)
        if budget is None or self._method.paths:
            return self._on_paths()
        with suppress(OverBudget):
            return self._on_paths(budget)
        return self._on_lattice()

    def with_greeks(self, result: Result, wanted: Wanted) -> Result:
        """From the method that gives them best."""
        case, terms, method, monitor = self._case, self._case.contract.option, self._method, self._monitor
        if terms is None:
            return from_elsewhere(result, on_paths(case, method, wanted, result.price or 0.0, monitor))
        other = _Run(case, Method(tolerance=method.tolerance, seed=method.seed), monitor.unwatched(), self._calibrators)
        if isinstance(case.model, Heston):
            return from_elsewhere(result, other.under_heston(terms, wanted, {}))
        return from_elsewhere(result, other._by_pde(wanted, surface=True))

    def _from_surface(self, case: Case, method: Method) -> Result:
        return price_from_surface(case, method, self._monitor, self._calibrators)

    def _by_pde(self, greeks: Wanted, *, surface: bool = False) -> Result:
        """A calibrated European's Greeks are the surface's. With `surface`, so is its price."""

        def engine(case: Case, method: Method) -> Result:
            european = self._has_surface and case.contract.option is not None and case.contract.option.european
            if european and surface:
                return from_surface(case, method, greeks, self._from_surface(case, method), self._monitor)
            return price_under_slv(case, method, False if european else greeks, self._monitor, self._calibrators)

        result, case = self._whole_or_legs(engine, whole=self._has_surface), self._case
        if not self._is_calibrated or result.vega_map or result.holdings or not any(result.greek_errors.values()):
            return result
        return with_vega_map(case, self._method, greeks, result, self._monitor)

    def _on_paths(self, budget: Budget | None = None) -> Result:
        engine = partial(price_on_paths, monitor=self._monitor, calibrators=self._calibrators, budget=budget)
        return self._whole_or_legs(engine, whole=True)

    def _on_lattice(self) -> Result:
        engine = partial(price_on_random_grid, monitor=self._monitor)
        return self._whole_or_legs(engine, whole=self._method.type == "mc")

    def _whole_or_legs(self, engine: Callable[[Case, Method], Result], *, whole: bool) -> Result:
        case = self._case
        if case.contract.option is None:
            self._monitor.report(Attempt(in_parts=False))
            return engine(case, self._method)
        return self._option(
            case.contract.option,
            lambda leg, method: engine(replace(case, contract=option_contract(leg)), method),
            whole=whole,
        )

    def _option(self, terms: OptionTerms, engine: Engine, *, whole: bool) -> Result:
        self._monitor.report(Attempt(in_parts=terms.knock_in and not whole))
        return price_option(terms, self._case.assets[0].market.until(terms.expiry), self._method, engine, whole=whole)
