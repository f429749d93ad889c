"""Importing and fitting option chains: python benchmarks/importing.py [section ...]"""

import csv
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm
from timing import run, table, timed

from gridvol.models.market.market import Forwards
from gridvol.solvers import calibrate, read_quotes

import chains
from support import REAL_FILES, real_file, slv


def _fitted(imported):
    """Seconds to fit, and the share of the quotes between 10 and 90 delta that come inside bid and ask."""
    market, today = imported.market, imported.valuation_date
    seconds, fit = timed(partial(calibrate, slv(1.5, rho=-0.6), market, valuation_date=today), 1)
    expiries, strikes, vols, misses = np.array([(q.expiry, q.strike, q.vol, q.miss_bp) for q in fit.quotes]).T
    deviations = vols * np.sqrt(expiries)
    deltas = norm.cdf(
        np.log(Forwards.resolve(market, today).forwards(expiries) / strikes) / deviations + deviations / 2
    )
    return seconds, f"{np.mean(misses[np.abs(deltas - 0.5) < 0.4] == 0):.1%}"


def real() -> None:
    def rows():
        for name in (each for each in REAL_FILES if "spx" in each.lower() and ("chains" in each or "#" in each)):
            try:
                seconds, imported = timed(partial(real_file, name))
            except pytest.skip.Exception:
                continue
            yield Path(name).name, len(imported.market.quotes), seconds, *_fitted(imported)

    table("SPX chains", ("file", "quotes kept", "import, s", "fit, s", "inside bid and ask"), rows())


def scaling() -> None:
    """The peer is Python's csv module, which only splits the same file."""

    def rows():
        with tempfile.TemporaryDirectory() as folder:
            for expiries in (5, 50):
                options = chains.listed(range(20, 20 + 14 * expiries, 14), range(4000, 5710, 10), noise=0.8)
                text, path = chains.as_csv(chains.yahoo(options)), Path(folder) / "chain.csv"
                path.write_text(text, newline="")
                seconds, imported = timed(partial(read_quotes, path))
                peer = timed(lambda text=text: list(csv.reader(text.splitlines())))[0]
                yield f"{len(text.splitlines()):,}", seconds, seconds / peer, _fitted(imported)[0]

    table("A made-up chain", ("rows", "import, s", "over csv's", "fit, s"), rows())


if __name__ == "__main__":
    run(real, scaling)
