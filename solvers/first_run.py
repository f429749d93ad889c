"""A process compiles one kernel at a time. So on a first run a second one fills the cache with the other engines."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridvol.models import Grid, Heston, Market, Method, Vanilla, Variance
from gridvol.models.contracts.options import Option
from gridvol.models.workspace import Workspace, inputs_of
from gridvol.solvers.runtime.kernel_cache import cache_folder
from gridvol.solvers.runtime.threads import keep_to_one_thread, thread_count

_LAST_KERNELS = {"heston": "stepping.advance", "grid": "spot_draws._draw", "paths": "walk.walk_block"}


def engines_of(workspace: Workspace) -> list[str]:
    """In the order in which its trades need them."""
    from gridvol.solvers.engines import uses_heston_engine

    engines = []
    for inputs in (inputs_of(workspace, trade) for trade in workspace.trades):
        may_walk = inputs.method.type in ("auto", "continuous_mc") and inputs.method.grid is None
        engines += ["heston"] if uses_heston_engine(inputs) else ["grid", "paths"] if may_walk else ["grid"]
        # Under stochastic local vol an option goes to the same PDE, once its leverage is there.
        by_pde = inputs.method.type == "bdf3" or (may_walk and inputs.method.type == "auto")
        engines += ["heston"] * (by_pde and isinstance(inputs.contract, Option))
    return list(dict.fromkeys(engines))


def _start(engines: tuple[str, ...]) -> subprocess.Popen[bytes] | None:
    if thread_count() < 2 or (folder := cache_folder()) is None:
        return None
    if all(any(Path(folder).rglob(f"{_LAST_KERNELS[engine]}-*.nbc")) for engine in engines):
        return None
    command, nowhere = [sys.executable, "-P", "-m", __name__, *engines], subprocess.DEVNULL
    try:
        return subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
    except OSError:
        return None


@contextmanager
def compiling_ahead(*engines: str) -> Iterator[None]:
    """Compile `engines` meanwhile, in that order. Nothing waits for it: what it has not done is compiled on demand."""
    helper = _start(engines) if engines else None
    try:
        yield
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()


def _compile(engine: str) -> None:
    from gridvol.solvers.pricing import price

    model, market = Heston(v0=0.04, kappa=1.0, theta=0.04, sigma=0.3, rho=-0.5), Market(spot=100.0, rate=0.03)
    method = Method(grid=Grid(time=8, spot=40, variance=12))
    if engine == "heston":
        price(Vanilla(right="put", strike=100.0, expiry=1.0, exercise="american"), model, market, method)
    else:
        kind = "mc" if engine == "grid" else "continuous_mc"
        price(Variance(expiry=1.0, fixings=2), model, market, method.replace(type=kind, paths=1024))


if __name__ == "__main__":
    keep_to_one_thread()
    for name in sys.argv[1:]:
        _compile(name)
