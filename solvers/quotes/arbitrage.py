"""Finds the quotes that no arbitrage-free surface can pass through."""

import math

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.market.market import Smile

_ROUNDING = 1e-13
_erfc = np.vectorize(math.erfc, otypes=[float])


def _calls(smile: Smile, side: int) -> Floats:
    """Black's calls for a forward of 1, at the bids (0) or asks (1). The window calls this before SciPy has loaded."""
    deviation = np.maximum(smile.vols + smile.bands[side], 1e-9) * math.sqrt(smile.expiry)
    near = np.log(smile.moneyness) / deviation - deviation / 2
    return (_erfc(near / math.sqrt(2)) - smile.moneyness * _erfc((near + deviation) / math.sqrt(2))) / 2


def find_arbitrage(smiles: tuple[Smile, ...]) -> dict[tuple[float, float], str]:
    """The reason, by expiry and strike, for each quote that takes part in an arbitrage.

    Where there are spreads, it must sell at the bid and buy at the asks.
    """
    found = {}
    earlier: tuple[Smile, Floats] | None = None
    for smile in smiles:
        bids, asks = _calls(smile, 0), _calls(smile, 1)
        # A call struck at 0 is the forward, and far out the slope must end at 0.
        strikes, bought = np.concatenate(([0.0], smile.moneyness, [1e30])), np.concatenate(([1.0], asks, [0.0]))
        shares = (smile.moneyness - strikes[:-2]) / (strikes[2:] - strikes[:-2])
        for strike in smile.strikes[bids > bought[:-2] + shares * (bought[2:] - bought[:-2]) + _ROUNDING]:
            found[smile.expiry, float(strike)] = "Butterfly arbitrage: this option is dearer than its neighbours allow."
        if earlier is not None:
            before, before_calls = earlier
            # Chords lie above a convex curve, so only a true crossing is reported.
            chords = np.interp(before.moneyness, smile.moneyness, asks, left=np.inf)
            for strike in before.strikes[before_calls > chords + _ROUNDING]:
                found[before.expiry, float(strike)] = (
                    "Calendar arbitrage: this option is dearer than the next expiry's."
                )
        earlier = smile, bids
    return found
