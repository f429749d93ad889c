"""What the benchmark scripts share. Importing it makes the tests' inputs and QuantLib wrappers importable."""

import os
import platform
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))


def timed(work: Callable[[], Any], repeats: int = 3, *, warm: bool = True) -> tuple[float, Any]:
    """The best time and the outcome. Kernels are compiled first; stored calibrations are dropped before each run."""
    from gridvol.solvers.random_grid.calibration.builder import CALIBRATIONS
    from gridvol.solvers.random_grid.calibration.surface import FITS

    seconds = []
    for _ in range(repeats + warm):
        CALIBRATIONS.clear()
        FITS.clear()
        started = time.perf_counter()
        outcome = work()
        seconds.append(time.perf_counter() - started)
    return min(seconds), outcome


@contextmanager
def threads(count: int) -> Iterator[None]:
    before = os.environ.get("GRIDVOL_THREADS", "")
    os.environ["GRIDVOL_THREADS"] = str(count)
    try:
        yield
    finally:
        os.environ["GRIDVOL_THREADS"] = before


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, each row as it arrives."""
    print(f"\n## {title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(f'{cell:.3g}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)


def real_or_sample(load: Callable[[], Any]) -> tuple[Any, str]:
    """A real market where its file is at hand, and otherwise the synthetic one, with every time in years."""
    import pytest

    from gridvol.models.market.times import years

    from support import sample

    try:
        return load(), load.__name__.upper()
    except pytest.skip.Exception:
        market, today = sample()
        return market.replace(
            quotes=[each.replace(expiry=years(each.expiry, today)) for each in market.quotes]
        ), "sample"


def run(*sections: Callable[[], None]) -> None:
    """Run the sections named on the command line, or all."""
    import QuantLib

    from gridvol.solvers.runtime.threads import thread_count

    names = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - names.keys():
        sys.exit(f"unknown: {', '.join(unknown)}; choose among {', '.join(names)}")
    print(
        f"{platform.machine()}, Gridvol on {thread_count()} threads unless stated, QuantLib {QuantLib.__version__} on 1"
    )
    for name in sys.argv[1:] or names:
        names[name]()
