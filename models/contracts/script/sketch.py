"""A script that looks at a lower barrier on many dates and at little else, with a watch in place of those looks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.models.contracts.path import Path, PathContract, Watch
from gridvol.models.contracts.script.layout import Barrier, Layout, observed
from gridvol.models.contracts.script.steps import Block, Program
from gridvol.models.market.times import SAME_TIME

_LEAST_LOOKS, _OFTEN, _MOST_BARRIERS = 40, 4, 20
"""A barrier is watched if it has so many looks to come, and so many for each other time."""


@dataclass(frozen=True, eq=False)
class Sketch:
    """`rows` are the contract's that its `program` reads, `looks` each barrier's, and `start` the start's."""

    program: Program
    barriers: tuple[Barrier, ...]
    rows: Ints
    looks: tuple[Ints, ...]
    start: int

    @classmethod
    def of(cls, layout: Layout, times: tuple[float, ...], assets: int) -> "Sketch | None":
        watched = [each for each in layout.nodes if each.op == "stays" and len(each.data.times) >= _LEAST_LOOKS]
        barriers = tuple(each.data for each in watched)
        few = observed(set(layout.nodes).difference(watched)) | {each.times[-1] for each in barriers}
        own = sorted(few | {0.0 for each in barriers if each.relative})
        if not 0 < len(barriers) <= _MOST_BARRIERS or _OFTEN * len(own) > len(times):
            return None
        looks = tuple(np.searchsorted(times, each.times) for each in barriers)
        program, start = layout.program(own, assets, watched), int(np.searchsorted(times, 0.0))
        return cls(program, barriers, np.searchsorted(times, own), looks, start)

    def as_of(self, contract: PathContract) -> tuple[PathContract, Callable[[Path], list[Floats]]] | None:
        """From the struck contract as it now stands: its twin, and that one's amounts."""
        times, is_fixed, watches = np.array(contract.times), self.start < len(contract.fixed), []
        known = int(np.searchsorted(times, SAME_TIME))
        for (asset, relative, cut, _), looks in zip(self.barriers, self.looks, strict=True):
            gaps = np.diff(times[looks[looks >= known]], prepend=0.0)
            if len(gaps) < _LEAST_LOOKS or gaps.max() > 2 * _OFTEN * gaps.mean():
                return None
            scale = (contract.fixed[self.start] if is_fixed else contract.initial)[asset] if relative else 1.0
            # The overshoot goes with the root of a gap, and a hit falls in a gap as often as that is long.
            watches.append(Watch(asset, cut.bound * scale, math.inf, gap=float(np.sum(gaps**1.5) / gaps.sum()) ** 2))
        kept = np.union1d(np.arange(known), self.rows)
        twin = replace(
            contract,
            times=tuple(times[kept].tolist()),
            watches=tuple(watches),
            triggers=None,
            sketch=None,
            is_price_only=not is_fixed and any(each.relative for each in self.barriers),
        )
        return twin, partial(self._amounts, kept, known)

    def _amounts(self, kept: Ints, known: int, path: Path) -> list[Floats]:
        block, watched = Block(path, self.start, np.searchsorted(kept, self.rows)), []
        for index, ((asset, relative, cut, _), looks) in enumerate(zip(self.barriers, self.looks, strict=True)):
            own, bound = block.bounded(asset, relative, cut)
            survives = path.survival[index, int(np.searchsorted(kept, looks[-1]))]
            watched.append(own.stays_above(bound, looks[looks < known], asset) * survives)
        block.watched = watched
        return self.program.run(block)
