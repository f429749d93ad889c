"""What a fit pays for a rough local vol. Slopes and bends are of ln(local vol), over one deviation of the spot.

Quotes a tenth of a deviation apart fix the density's second derivative, so without this their rounding alone would
turn into spikes.
"""

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.market.market import Smile
from gridvol.solvers.numerics.least_squares import Quadratic

_SLOPE_COST, _BEND_COST = 1e-4, 1e-5
"""Errors in vol that weigh as much as a unit of slope, or of bend."""
_CLEAN_SCATTER = 2e-4
_STEEPEST, _SHARPEST = 3.0, 8.0
"""Smooth smiles need no more slope or bend than these, and paths cannot follow much more."""
_EXCESS_SHARE, _EXCESS_COSTS, _BEND_SHARE = 0.2, (3e-4, 1.8e-3), 0.1
"""A unit of slope beyond that weighs this share of the quotes' scatter, within these bounds; one of bend, less."""


def _scatter(smile: Smile) -> float:
    """Of the vols about local cubics."""
    if len(smile.vols) < 5:
        return 0.0
    logs, vols = (np.lib.stride_tricks.sliding_window_view(each, 5) for each in (np.log(smile.moneyness), smile.vols))
    weights = 1 / (logs[:, :, None] - logs[:, None, :] + np.eye(5)).prod(axis=2)
    scatter = (weights * vols).sum(axis=1) / np.linalg.norm(weights, axis=1)
    return float(np.sqrt(np.mean(scatter**2)))


class Roughness:
    """`knots` are in deviations."""

    def __init__(self, smile: Smile, knots: Floats) -> None:
        gaps = np.maximum(np.diff(knots), 1e-3)
        spans, slopes = (gaps[1:] + gaps[:-1]) / 2, np.diff(np.eye(len(knots)), axis=0) / gaps[:, None]
        self._rows = np.concatenate((slopes, np.diff(slopes, axis=0) / spans[:, None]))
        # A bid and an ask already leave the fit room to be smooth.
        scatter, lengths = 0.0 if smile.bands.any() else _scatter(smile), np.concatenate((gaps, spans))

        def by_row(for_slopes: float, for_bends: float) -> Floats:
            return np.repeat((for_slopes, for_bends), (len(gaps), len(spans)))

        # A dense smile's outermost knots set the whole tails, so noise there would move a variance swap.
        noisiness = max(scatter / _CLEAN_SCATTER, 1.0) if len(smile.vols) > len(knots) else 1.0
        self._smooth = self._rows.T * (lengths * (noisiness * by_row(_SLOPE_COST, _BEND_COST)) ** 2) @ self._rows
        self._limits = by_row(_STEEPEST, _SHARPEST)
        self._beyond = lengths * (np.clip(_EXCESS_SHARE * scatter, *_EXCESS_COSTS) * by_row(1.0, _BEND_SHARE)) ** 2

    def at(self, log_vols: Floats) -> Quadratic:
        pull, shape = self._smooth @ log_vols, self._rows @ log_vols
        if not (steep := np.abs(shape) > self._limits).any():
            return Quadratic(float(log_vols @ pull), pull, self._smooth)
        rows, excess = self._rows[steep], shape[steep] - np.copysign(self._limits[steep], shape[steep])
        weighted = rows.T * self._beyond[steep]
        cost = float(log_vols @ pull + self._beyond[steep] @ excess**2)
        return Quadratic(cost, pull + weighted @ excess, self._smooth + weighted @ rows)
