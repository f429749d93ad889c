"""The random numbers of a walk that has aged.

Its first steps are shorter, so on the same normals each path would be displaced for life, by an amount that has
nothing to do with its payoff. That displacement is most of theta's noise. A small rotation of the normals, which
leaves their law alone, has the next weeks' steps make it up.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats, Singles
from gridvol.solvers.paths.walker import Rung


@dataclass(frozen=True, eq=False)
class Turn:
    steps: int
    onto: Singles
    """From the first motions to the two normals that turn."""
    back: Singles
    """From those to the change in the first motions. Later motions all change as the last of these does."""

    @classmethod
    def between(cls, base: Rung, aged: Rung, soonest: float) -> "Turn | None":
        """It takes the sum of the base's moves over a window to a multiple of the aged walk's."""
        # A longer window leaves less at its end, but the path is displaced for longer.
        count = int(np.searchsorted(base.times, math.sqrt(soonest * base.times[-1])))
        old, new = (_sizes(each)[:count] for each in (base, aged))
        old, new = old / np.linalg.norm(old), new / np.linalg.norm(new)
        across = new - (cosine := old @ new) * old
        if (sine := np.linalg.norm(across)) < 1e-9:
            return None
        plane, roots = np.array([old, across / sine]), np.sqrt(np.diff(base.times)[:count])
        change = np.array([[cosine - 1, -sine], [sine, cosine - 1]])
        onto = -np.diff(plane / roots, append=0.0)
        back = np.cumsum(roots[:, None] * (plane.T @ change), axis=0)
        return cls(len(base.times) - 1, onto.astype(np.float32), back.astype(np.float32))

    def of(self, motions: Singles) -> Singles:
        """`motions` may have twice the steps."""
        own, count = motions[:: (len(motions) - 1) // self.steps].copy(), len(self.back)
        changes = np.einsum("tn,nmp->tmp", self.back, np.einsum("nt,tmp->nmp", self.onto, own[1 : count + 1]))
        own[1 : count + 1] += changes
        own[count + 1 :] += changes[-1]
        return own


def _sizes(rung: Rung) -> Floats:
    """Of each step's move at the money."""
    walk, roots = rung.walk, np.sqrt(np.diff(rung.times))
    if not len(walk.rows):
        return roots
    rows = walk.rows[0]
    return roots * walk.leverage[0, rows, walk.scales[0, rows, 1].astype(int).clip(0, walk.leverage.shape[2] - 1)]
