"""Everything that a price depends on, with its times in years, and the ways in which it is bumped."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from gridvol.models.contracts.path import PathContract
from gridvol.models.contracts.payoff import Payoff
from gridvol.models.dynamics import Heston, StochasticLocalVol
from gridvol.models.market.market import Forwards, Smile
from gridvol.models.market.outliers import Outlier


@dataclass(frozen=True, eq=False)
class Asset:
    market: Forwards
    smiles: tuple[Smile, ...]
    name: str = ""
    """Empty where the contract names no markets."""
    outliers: tuple[Outlier, ...] = ()
    """The quotes that `smiles` leaves out."""

    def in_market(self, market: Forwards, years: float = 0.0) -> "Asset":
        """The same vols at the same strikes and dates, in another market `years` later."""
        smiles = (
            replace(each, expiry=each.expiry - years, forward=market.forward(each.expiry - years))
            for each in self.smiles
        )
        return replace(self, market=market, smiles=tuple(smiles))

    def with_vol_shift(self, shift: float, expiry: float | None = None) -> "Asset":
        smiles = (
            replace(each, vols=each.vols + shift) if expiry in (None, each.expiry) else each for each in self.smiles
        )
        return replace(self, smiles=tuple(smiles))


@dataclass(frozen=True, eq=False)
class Case:
    contract: PathContract
    model: Heston | StochasticLocalVol
    assets: tuple[Asset, ...]

    @property
    def spots(self) -> list[float]:
        return [asset.market.spot for asset in self.assets]

    @cached_property
    def payoff(self) -> Payoff:
        return Payoff(self.contract, [asset.market for asset in self.assets])

    def with_assets(self, change: Callable[[Asset], Asset], only: int | None = None) -> "Case":
        return replace(
            self, assets=tuple(change(each) if only in (None, n) else each for n, each in enumerate(self.assets))
        )

    def aged(self, years: float) -> "Case":
        later = self.with_assets(lambda asset: asset.in_market(asset.market.aged(years), years))
        return replace(later, contract=self.contract.aged(years, self.spots))
