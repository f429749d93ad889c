"""Looks inside a trade's random grid: its three prices, and some of its paths."""

import numpy as np

from gridvol.models.case import Case
from gridvol.models.contracts.option_flows import option_contract
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.errors import InputError
from gridvol.models.method import Grid, Method
from gridvol.models.results import Chart, Study
from gridvol.solvers.numerics.time_axes import step_at
from gridvol.solvers.random_grid.steps.schemes import new_stepper, roll
from gridvol.solvers.random_grid.valuer import Valuer
from gridvol.solvers.runtime.progress import Monitor

_GRID = Grid(time=50, spot=200, variance=40)
_PATHS, _SHOWN = 262_144, 6


def _valuer(case: Case, method: Method) -> Valuer:
    if case.contract.expiry <= 0 or not case.payoff.times:
        raise InputError("the contract has no time left to run")
    return Valuer(case, Method(seed=method.seed))


def consistency(case: Case, method: Method, monitor: Monitor) -> Study:
    """One European payoff on one grid: rolled backward, met with the forward density, and simulated."""
    expiry, own = case.contract.expiry, case.contract.option
    terms = own if own and own.european else OptionTerms(-1.0, case.assets[0].market.forward(expiry), expiry)
    valuer = _valuer(Case(option_contract(terms), case.model, case.assets[:1]), method)
    model = valuer.builders[0].on_grid(method.grid or _GRID, monitor)
    lattice, density = model.lattice, model.lattice.starting_density()
    roll(new_stepper(lattice), [density], 0, step_at(lattice.times, terms.expiry), monitor)
    each_node = valuer.claim.paths([model])(np.arange(len(lattice.spots), dtype=np.int16)[None, None])
    forward = density.sum(axis=1) @ valuer.claim.payoff.values(each_node)
    backward = valuer.claim.exact(model, monitor)
    sample = valuer.simulate([model], 0, monitor, _PATHS, exact=backward)
    rows = (
        ("Backward", f"{backward:.12g}", ""),
        ("Forward", f"{forward:.12g}", f"{forward - backward:.1e}"),
        ("Simulated", f"{sample.mean:.8g}", f"{sample.mean - backward:.1e} ± {2 * sample.standard_error:.1e}"),
    )
    subject = "The option" if terms is own else "A put at the forward, to the same expiry,"
    return Study(
        f"{subject} on {lattice.label}",
        ("Method", "Price", "Less backward"),
        rows,
        tuple(filter(None, (valuer.distribution,))),
    )


def sample_paths(case: Case, method: Method, monitor: Monitor) -> Study:
    model = _valuer(case, method).builders[0].on_grid(Grid(time=250, spot=400, variance=40), monitor)
    lattice, stepper, random = model.lattice, new_stepper(model.lattice), np.random.default_rng(method.seed)
    states = [np.repeat(np.array(lattice.start, dtype=np.int16)[:, None], _SHOWN, axis=1)]
    for step in range(len(lattice.times) - 1):
        monitor.check()
        states.append(states[-1].copy())
        stepper.turn_to(step)
        stepper.walk(random.integers(2**32, size=(stepper.draws, _SHOWN), dtype=np.uint32), states[-1], np.ones(_SHOWN))
    spots, variances = np.moveaxis(np.array(states), 0, -1)
    scales, floors = model.spot_map.line(lattice.times)
    levels = scales * lattice.spots[spots] + floors
    vols = 100 * np.sqrt(
        lattice.variances[variances[:, :-1]] * lattice.leverage_squared[np.arange(len(states) - 1), spots[:, :-1]]
    )
    charts = (
        Chart("Spot", "Years", "Spot", lattice.times, {f"{n + 1}": path for n, path in enumerate(levels)}, alike=True),
        Chart(
            "Instantaneous vol",
            "Years",
            "Vol, %",
            lattice.times[:-1],
            {f"{n + 1}": path for n, path in enumerate(vols)},
            alike=True,
        ),
    )
    rows = tuple(
        (str(n + 1), f"{path[-1]:.6g}", f"{path.min():.6g}", f"{path.max():.6g}") for n, path in enumerate(levels)
    )
    return Study("Sample paths", ("Path", "Last", "Lowest", "Highest"), rows, charts)
