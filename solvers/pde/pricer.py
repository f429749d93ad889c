"""An option by the PDE where nothing is calibrated: under Heston, or with a flat local vol."""

from collections.abc import Callable
from dataclasses import replace

from gridvol.models.arrays import Floats
from gridvol.models.method import Method
from gridvol.models.results import Result
from gridvol.solvers.numerics.outcome import against_tolerance
from gridvol.solvers.pde.equation import Equation
from gridvol.solvers.pde.exercise import straddled
from gridvol.solvers.pde.ladder import Ladder, roughness_of
from gridvol.solvers.runtime.progress import Monitor, Refinement

Tolerance = Callable[[float], float]
"""By the price."""


def climbed(equation: Equation, method: Method, tolerance: Tolerance, monitor: Monitor) -> Ladder:
    """A method with a fixed grid does not use `tolerance`."""
    ladder, price = Ladder(equation, method, monitor), equation.size
    if method.grid is not None:
        ladder.on_grid()
        return ladder
    while ladder.refine(tolerance(price)):
        price, error = (float(each[0]) for each in ladder.priced())
        monitor.report(
            Refinement(ladder.solved[-1].mesh.size, float(ladder.priced(ladder.on_mesh)[0][0]), price, error)
        )
        if error <= tolerance(price):
            break
    return ladder


def result_of(ladder: Ladder, readings: Floats | None = None, doubts: Floats | None = None) -> Result:
    (price,), (error,) = ladder.priced(readings, doubts)
    finest = ladder.solved[-1].solution
    return Result(
        status="ok",
        price=float(price),
        error=None if ladder.method.grid else float(error),
        solver="bdf3",
        statistics=finest.statistics,
        charts=(finest.plane.chart(), *filter(None, (finest.boundary(),))),
        surface=finest.plane.surface(),
    )


def judged(result: Result, equation: Equation, tolerance: float, other_way: str = "") -> Result:
    """With a warning if it misses the tolerance."""
    if result.error is None or result.error <= tolerance:
        return result
    reason = "The finest grid that the limit on work allows is too coarse"
    if cause := roughness_of(equation):
        reason += f", since {cause}"
    return against_tolerance(result, tolerance, f"{reason}. Loosen the tolerance{other_way}.")


def price_at_spots(
    equation: Equation, method: Method, spots: Floats, tolerances: Floats, monitor: Monitor
) -> list[Result | None]:
    """From the same solves. A spot beside the exercise boundary gets None if it needs meshes of its own."""
    ladder = Ladder(equation, method, monitor, spots)
    if method.grid is not None:
        ladder.on_grid()
    while method.grid is None and ladder.refine(tolerances):
        prices, errors = ladder.priced()
        monitor.report(Refinement(ladder.solved[-1].mesh.size, float(ladder.on_mesh[0]), prices[0], errors[0]))
        if (ladder.near | (errors <= tolerances)).all():
            break
    prices, errors = ladder.priced()
    alone = ladder.near & ((errors > tolerances) | straddled(ladder.solved[-1].solution.plane, spots))
    blank = Result(status="ok", price=None, solver="bdf3")
    return [
        None if unserved else replace(blank, price=price, error=None if method.grid else error)
        for price, error, unserved in zip(prices.tolist(), errors.tolist(), alone, strict=True)
    ]
