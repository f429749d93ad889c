"""What a running solver reports, and the monitor through which it is watched and stopped."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from gridvol.models.arrays import Floats, Ints
from gridvol.models.results import Chart, FittedQuote, Scenario

COMPILING = "Compiling kernels (first run only)"


@dataclass(frozen=True)
class Progress:
    """`fraction` of the stage called `stage` is done."""

    stage: str
    fraction: float


@dataclass(frozen=True)
class Compiling:
    """A kernel's first compilation has begun or ended."""

    active: bool


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Consecutive PDE solves, from number `first` of a grid: their sweeps, largest ω, and each sweep's residual."""

    first: int
    sweeps: Ints
    omega: Floats
    residuals: Floats


@dataclass(frozen=True)
class Snapshot:
    """The solution or the density as it stands."""

    chart: Chart


@dataclass(frozen=True)
class Estimate:
    """A simulation's running mean and standard error. `exact` is the same grid's own value, where it has one."""

    paths: int
    mean: float
    standard_error: float
    exact: float | None


@dataclass(frozen=True)
class Refinement:
    """The price on one more grid, with the extrapolated price and its error so far (infinite at first)."""

    nodes: float
    value: float
    extrapolated: float
    error: float


@dataclass(frozen=True)
class Objective:
    """The weighted rms vol error of the parameters that a fit has just tried."""

    rms_bp: float


@dataclass(frozen=True)
class SmileFit:
    """A calibration's fit so far at one or more quoted expiries."""

    quotes: tuple[FittedQuote, ...]


@dataclass(frozen=True)
class Revalued:
    scenario: Scenario


Record = Revalued | Progress | Compiling | Relaxation | Snapshot | Estimate | Refinement | Objective | SmileFit


class Cancelled(Exception):  # noqa: N818 - a stop is not an error
    """Raised inside a run whose monitor was cancelled."""


class Monitor:
    """Passes a run's records to `on_record`, on the solver's thread. Any thread may `cancel` the run."""

    def __init__(self, on_record: Callable[[Record], None] | None = None) -> None:
        self._on_record = on_record
        self._cancelled = threading.Event()

    def cancel(self) -> None:
        self._cancelled.set()

    def unwatched(self) -> "Monitor":
        """A monitor for side work: it reports nothing, and stops when this one does."""
        other = Monitor()
        other._cancelled = self._cancelled
        return other

    @property
    def watching(self) -> bool:
        """Solvers build no snapshots unless this is true."""
        return self._on_record is not None

    def report(self, record: Record) -> None:
        if self._on_record is not None:
            self._on_record(record)

    def check(self) -> None:
        """Called by solvers between kernel calls."""
        if self._cancelled.is_set():
            raise Cancelled

    def advance(self, stage: str, fraction: float) -> None:
        self.check()
        if self._on_record is not None:
            self._on_record(Progress(stage, fraction))
