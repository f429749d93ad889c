"""Everything that a price on a random grid depends on, with its times in years, and the ways in which it is bumped."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from gridvol.models.contracts.baskets import BasketTerms
from gridvol.models.contracts.returns import ReturnTerms
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.dynamics import Heston, StochasticLocalVol
from gridvol.models.market.market import Forwards, Smile
from gridvol.solvers.random_grid.basket_claim import BasketClaim
from gridvol.solvers.random_grid.option_claim import OptionClaim
from gridvol.solvers.random_grid.returns_claim import ReturnsClaim


@dataclass(frozen=True, eq=False)
class Asset:
    market: Forwards
    smiles: tuple[Smile, ...]

    def in_market(self, market: Forwards, years: float = 0.0) -> "Asset":
        """The same vols at the same strikes and dates, in another market `years` later."""
        smiles = (
            replace(each, expiry=each.expiry - years, forward=market.forward(each.expiry - years))
            for each in self.smiles
        )
        return Asset(market, tuple(smiles))

    def with_vol_shift(self, shift: float, expiry: float | None = None) -> "Asset":
        smiles = (
            replace(each, vols=each.vols + shift) if expiry in (None, each.expiry) else each for each in self.smiles
        )
        return Asset(self.market, tuple(smiles))


@dataclass(frozen=True, eq=False)
class Case:
    terms: OptionTerms | ReturnTerms | BasketTerms
    model: Heston | StochasticLocalVol
    assets: tuple[Asset, ...]

    def claim(self) -> OptionClaim | ReturnsClaim | BasketClaim:
        terms, market = self.terms, self.assets[0].market
        if isinstance(terms, BasketTerms):
            return BasketClaim(terms, [asset.market for asset in self.assets])
        return OptionClaim(terms, market) if isinstance(terms, OptionTerms) else ReturnsClaim(terms, market)

    def with_assets(self, change: Callable[[Asset], Asset], only: int | None = None) -> "Case":
        return replace(
            self, assets=tuple(change(each) if only in (None, n) else each for n, each in enumerate(self.assets))
        )

    def aged(self, years: float) -> "Case":
        terms = self.terms
        later = terms.aged(years, self.assets[0].market.spot) if isinstance(terms, ReturnTerms) else terms.aged(years)
        return replace(self.with_assets(lambda asset: asset.in_market(asset.market.aged(years), years)), terms=later)
