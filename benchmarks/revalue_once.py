"""Times a workspace's scenarios in a fresh process, through names that every release has. book.py runs it.

python benchmarks/revalue_once.py WORKSPACE REPEATS prints the best seconds, its processor seconds, the peak MB, and
each scenario's profit and error.
"""

import json
import resource
import sys
import time

from gridvol.models import Grid, Method
from gridvol.solvers import load_workspace, revalue

SPOTS, VOLS = (-5, 0, 5), (0,)


def main(path: str, repeats: str) -> None:
    workspace = load_workspace(path)

    def timed(scale: float):
        """Stored calibrations go by the quotes, so a change in their last digits makes each run calibrate afresh."""
        markets = {
            name: market.replace(quotes=[each.replace(strike=each.strike * scale) for each in market.quotes])
            for name, market in workspace.markets.items()
        }
        book, started = workspace.replace(markets=markets), (time.perf_counter(), time.process_time())
        scenarios = revalue(book, SPOTS, VOLS)
        return time.perf_counter() - started[0], time.process_time() - started[1], scenarios

    small = Method(grid=Grid(time=12, spot=60, variance=12))
    revalue(workspace.replace(trades=[each.replace(method=small) for each in workspace.trades]), (0,))
    *seconds, scenarios = min((timed(1 + 1e-12 * run) for run in range(int(repeats))), key=lambda each: each[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    found = [
        (each.spot_shift, each.vol_shift, each.pnl, each.error, getattr(each, "pnl_error", None)) for each in scenarios
    ]
    print(json.dumps([*seconds, peak, found]))


if __name__ == "__main__":
    main(*sys.argv[1:])
