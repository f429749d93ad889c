"""Times one trade of a workspace in a fresh process, through names that every release has. exotics.py runs it.

python benchmarks/price_once.py WORKSPACE ID REPEATS prints the best seconds, the price, its error, and the peak MB.
"""

import json
import resource
import sys

from gridvol.models import Grid, Method
from gridvol.solvers import load_workspace, price


def main(path: str, trade_id: str, repeats: str) -> None:
    workspace = load_workspace(path)
    trade = next(each for each in workspace.trades if each.id == trade_id)
    names, model = getattr(trade.contract, "markets", None), workspace.models[trade.model]

    def priced(scale: float, method: Method):
        """Stored calibrations go by the quotes, so a change in their last digits makes each run calibrate afresh."""
        markets = {
            name: market.replace(quotes=[each.replace(strike=each.strike * scale) for each in market.quotes])
            for name, market in workspace.markets.items()
            if name in (names or [trade.market])
        }
        market = markets if names else markets[trade.market]
        return price(trade.contract, model, market, method, valuation_date=workspace.valuation_date)

    for kind in {"mc", *(["continuous_mc"] if "continuous_mc" in str(Method.model_fields["type"]) else [])}:
        priced(1 - 1e-12, Method(type=kind, paths=1024, grid=Grid(time=12, spot=60, variance=12)))
    best = min((priced(1 + 1e-12 * run, trade.method) for run in range(int(repeats))), key=lambda each: each.seconds)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(json.dumps([best.seconds, best.price, best.error, peak]))


if __name__ == "__main__":
    main(*sys.argv[1:])
