"""The quotes that a calibration to some horizon must fit, as options on the martingale x."""

from typing import NamedTuple

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.errors import InputError
from gridvol.models.market.market import Forwards, Smile
from gridvol.models.market.spot_map import SpotMap
from gridvol.models.market.times import SAME_TIME
from gridvol.solvers.analytic.black import implied_deviation, log_time_value
from gridvol.solvers.random_grid.calibration.local_steps import option_values


class Target(NamedTuple):
    quoted: Smile
    smile: Smile
    """The same prices as options on x."""

    def priced(self, spots: Floats, masses: Floats) -> tuple[Smile, Floats]:
        """The quotes, and their time values for a forward of 1."""
        values = option_values(spots, self.smile.moneyness, masses)
        return self.quoted, values * (self.smile.forward / self.quoted.forward)

    def vol_slopes(self) -> Floats:
        """The derivative of each vol of x by the quoted one."""
        quoted, own = (log_time_value(each.moneyness, each.vols * np.sqrt(each.expiry))[1] for each in self)
        return quoted / own


def targets_until(horizon: float, market: Forwards, smiles: tuple[Smile, ...]) -> tuple[SpotMap, tuple[Target, ...]]:
    """Later smiles cannot change the model before the first one at or after the horizon."""
    smiles = smiles[: 1 + sum(smile.expiry < horizon - SAME_TIME for smile in smiles)]
    spot_map = SpotMap(market.until(max((horizon, *(smile.expiry for smile in smiles)))))
    targets = tuple(each for smile in smiles if len((each := target_of(spot_map, smile)).quoted.vols))
    if not targets:
        raise InputError("has no live quotes to calibrate to; import some, or set the model's local_vol", ("market",))
    return spot_map, targets


def target_of(spot_map: SpotMap, smile: Smile) -> Target:
    """x can fit only the quotes above the value of the dividends still to come."""
    floor = float(spot_map.line(smile.expiry)[1]) if spot_map.market.dividends else 0.0
    if not floor:
        return Target(smile, smile)
    root, scale = np.sqrt(smile.expiry), smile.forward - floor
    prices = np.exp(log_time_value(smile.moneyness, smile.vols * root)[0]) * smile.forward / scale
    vols = implied_deviation(np.maximum(smile.strikes - floor, 1e-300) / scale, prices) / root
    kept = (smile.strikes > floor) & (vols > 0)
    quoted = smile.chosen(kept)
    bands = quoted.bands * vols[kept] / quoted.vols
    return Target(quoted, Smile(smile.expiry, scale, quoted.strikes - floor, vols[kept], bands))
