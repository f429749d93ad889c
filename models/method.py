"""How a trade is to be priced."""

from typing import Literal, Self

from pydantic import model_validator

from gridvol.models.errors import InputError
from gridvol.models.limits import (
    MAX_GRID_NODES,
    MAX_LEVERAGE_NODES,
    MAX_PATHS,
    MAX_SPOT_STEPS,
    MAX_TIME_STEPS,
    MAX_VARIANCE_STEPS,
)
from gridvol.models.values import Value, declare


class Grid(Value):
    """One fixed grid, in numbers of steps. The last three fields are for the Heston PDE alone."""

    time: int = declare("Time steps", "integer", "From today to the expiry.", 100, ge=1, le=MAX_TIME_STEPS)
    spot: int = declare("Spot steps", "integer", "Along the spot axis.", 200, ge=8, le=MAX_SPOT_STEPS)
    variance: int = declare("Variance steps", "integer", "Along the variance axis.", 50, ge=1, le=MAX_VARIANCE_STEPS)
    spacing: Literal["stretched", "uniform"] = declare(
        "Spacing", "choice", "PDE only. Stretched grids put their nodes where the value bends.", "stretched"
    )
    spot_max: float | None = declare("Highest spot", "number", "PDE only.", None, blank="automatic", gt=0)
    variance_max: float | None = declare("Highest variance", "number", "PDE only.", None, blank="automatic", gt=0)

    @model_validator(mode="after")
    def _within_node_limit(self) -> Self:
        if self.spot * self.variance > MAX_GRID_NODES:
            raise InputError(f"spot × variance is {self.spot * self.variance:,}; the limit is {MAX_GRID_NODES:,}")
        if self.time * self.spot > MAX_LEVERAGE_NODES:
            raise InputError(f"time × spot is {self.time * self.spot:,}; the limit is {MAX_LEVERAGE_NODES:,}")
        return self


class Method(Value):
    """The solver and its accuracy. Without a `grid`, grids and paths are chosen to meet `tolerance`."""

    type: Literal["auto", "fourier", "bdf3", "lod", "craig_sneyd", "mc", "continuous_mc"] = declare(
        "Solver",
        "choice",
        "Auto takes the fastest. Fourier and the BDF3 PDE are for Heston. LOD, Craig-Sneyd and Monte Carlo work on a "
        "random grid; continuous Monte Carlo walks the model itself.",
        "auto",
    )
    tolerance: float | None = declare(
        "Tolerance", "number", "The error to aim for, in the price's units.", None, blank="default", gt=0
    )
    paths: int | None = declare(
        "Paths", "integer", "Monte Carlo paths, over all batches.", None, blank="automatic", ge=32, le=MAX_PATHS
    )
    seed: int = declare("Seed", "integer", "The same seed gives the same paths.", 0, ge=0, lt=2**64)
    time_scheme: Literal["bdf3", "bdf2", "euler"] = declare(
        "Time scheme", "choice", "PDE only. BDF2 and implicit Euler are there for comparison.", "bdf3"
    )
    relaxation: Literal["ptsor", "psor"] = declare(
        "Relaxation", "choice", "PDE only. Plain point PSOR is there for comparison.", "ptsor"
    )
    correlation_scheme: Literal["positive", "signed"] = declare(
        "Correlation step", "choice", "Random grid only. Signed weights work on tiny grids alone.", "positive"
    )
    grid: Grid | None = declare("Fixed grid", "group", "Price on this one grid, with no error estimate.", None)
