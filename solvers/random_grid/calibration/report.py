"""A calibration for its own sake: the fit to every quote, and the leverage."""

from gridvol.models.dynamics import StochasticLocalVol
from gridvol.models.market.market import Forwards, Smile
from gridvol.models.market.outliers import outlier_notes
from gridvol.models.method import Grid
from gridvol.models.process import Process
from gridvol.models.results import Calibration
from gridvol.solvers.numerics.outcome import judge_fit
from gridvol.solvers.numerics.time_axes import step_at
from gridvol.solvers.quotes.outliers import screened
from gridvol.solvers.random_grid.calibration.builder import ModelBuilder
from gridvol.solvers.random_grid.calibration.discrete import fitted_quotes
from gridvol.solvers.random_grid.calibration.targets import target_of
from gridvol.solvers.runtime.memo import Memo
from gridvol.solvers.runtime.progress import Monitor

_GRID = Grid(time=60, spot=400, variance=40)


def fit_leverage(
    model: StochasticLocalVol, market: Forwards, smiles: tuple[Smile, ...], grid: Grid | None, monitor: Monitor
) -> Calibration:
    """Outliers are left out of the fit, and repriced like any other quote."""
    (kept, outliers), expiries = screened(smiles), tuple(each.expiry for each in smiles)
    # Nothing stored is used, so that a watcher always sees the density roll.
    builder = ModelBuilder(Process(model), market, kept, expiries[-1], expiries, store=Memo(0))
    built = builder.graded(_GRID, monitor) if grid is None else builder.on_grid(grid, monitor)
    quotes = built.fitted_quotes()
    (status, messages), (doubtful, notes) = judge_fit(quotes), outlier_notes(outliers, kept)
    if outliers and built.marginals is not None:
        times, spots = built.lattice.times, built.lattice.spots
        targets = (target_of(built.spot_map, each) for each in smiles)
        quotes = fitted_quotes(
            tuple(each.priced(spots, built.marginals[step_at(times, each.smile.expiry) - 1]) for each in targets)
        )
    return Calibration(
        model=model,
        quotes=quotes,
        status="warning" if doubtful else status,
        messages=(*messages, *notes),
        leverage=built.leverage_surface(),
    )
