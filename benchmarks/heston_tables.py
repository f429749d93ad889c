"""Tables 2 to 5 of the BDF3 post, and error against time: python benchmarks/heston_tables.py [section ...]"""

from functools import partial
from pathlib import Path

import numpy as np
from heston import AMERICAN, AMERICAN_VALUE, table_2
from timing import run, table, timed

from gridvol.models import Grid, Method
from gridvol.solvers import price

import peers
from support import TABLE_5, table_5_inputs


def _uniform(spot, variance, time, relaxation="ptsor"):
    grid = Grid(time=time, spot=spot, variance=variance, spacing="uniform", spot_max=20, variance_max=1)
    return Method(grid=grid, relaxation=relaxation)


def table_3() -> None:
    """Each library against its own limit in time."""
    limit = price(*AMERICAN, _uniform(200, 100, 20_000)).price
    peer_limit = 2 * peers.heston_fd(*AMERICAN, 3200, 200, 100) - peers.heston_fd(*AMERICAN, 1600, 200, 100)

    def rows():
        for steps in (50, 100, 200, 400, 800):
            seconds, result = timed(partial(price, *AMERICAN, _uniform(200, 100, steps)))
            peer_seconds, peer = timed(partial(peers.heston_fd, *AMERICAN, steps, 200, 100), 1, warm=False)
            yield steps, abs(result.price - limit), abs(peer - peer_limit), seconds, peer_seconds

    table("Table 3", ("time steps", "error", "QuantLib's", "seconds", "QuantLib's"), rows())


def table_4() -> None:
    def rows():
        for grid in ((40, 16, 16), (80, 32, 32), (160, 64, 64), (320, 128, 128), (640, 256, 128)):
            row = ["×".join(map(str, grid))]
            row.append(
                np.linalg.norm(
                    [price(*table_5_inputs(*at), _uniform(*grid)).price - value for at, value in TABLE_5.items()]
                )
            )
            for relaxation in ("ptsor", "psor"):
                seconds, result = timed(partial(price, *AMERICAN, _uniform(*grid, relaxation)), 1)
                row += [result.statistics["mean_sweeps"], result.statistics["mean_omega"], seconds]
            yield row

    headings = "spot × variance × time", "l2 error", "PTSOR sweeps", "ω", "seconds", "PSOR sweeps", "ω", "seconds"
    table("Table 4", headings, rows())


def table_5() -> None:
    results = {at: price(*table_5_inputs(*at), Method(tolerance=1e-5)) for at in TABLE_5}
    rows = [(str(v0), *(f"{results[v0, spot].price:.6f}" for spot in range(8, 13))) for v0 in (0.0625, 0.25)]
    table("Table 5", ("v0", *(f"spot {spot}" for spot in range(8, 13))), rows)
    print(
        f"\nLargest distance from the post: {max(abs(results[at].price - value) for at, value in TABLE_5.items()):.2g}"
    )


def plot() -> None:
    """Writes docs/images/error_against_time.png."""
    from PySide6.QtWidgets import QApplication

    from gridvol.gui.plots.lines import Figure, LinePlot, Series
    from gridvol.gui.theme import LIGHT, Theme

    methods = [Method(grid=Grid(time=12 * n, spot=40 * n, variance=16 * n - 1)) for n in (1, 2, 4, 8, 16)]
    works = {
        "Gridvol, one grid": [lambda each=each: price(*AMERICAN, each).price for each in methods],
        "Gridvol, by tolerance": [
            lambda each=each: price(*AMERICAN, Method(tolerance=each)).price for each in (1e-4, 2e-5, 3e-6)
        ],
        "QuantLib": [partial(peers.heston_fd, *AMERICAN, 50 * n, 25 * n, 8 * n) for n in (1, 2, 4, 8, 16)],
    }
    series = []
    for colour, (name, each) in enumerate(works.items()):
        seconds, values = np.array([timed(work, 1) for work in each]).T
        series.append(Series(seconds, np.abs(values - AMERICAN_VALUE), name, colour, "joined"))
    application, theme = QApplication(["plot", "-platform", "offscreen"]), Theme()
    theme.apply(LIGHT)
    view = LinePlot(theme)
    view.show_figure(Figure("American put, case 0", "Seconds", "Error", tuple(series), log_x=True, log_y=True))
    view.resize(760, 420)
    view.show()
    application.processEvents()
    view.grab().save(str(Path(__file__).parents[1] / "docs" / "images" / "error_against_time.png"))


if __name__ == "__main__":
    run(table_2, table_3, table_4, table_5, plot)
