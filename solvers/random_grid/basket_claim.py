"""Contracts on several assets, which only simulation can price."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridvol.models.arrays import Floats, Nodes
from gridvol.models.contracts.baskets import BasketTerms, BasketVariance, Struck
from gridvol.models.contracts.returns import ReturnTerms
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.market.market import Forwards
from gridvol.models.results import Result
from gridvol.solvers.random_grid.calibration.discrete import DiscreteModel
from gridvol.solvers.random_grid.claim import DEFAULT_SHARE_OF_PRICE, Claim, Control
from gridvol.solvers.random_grid.option_claim import OptionClaim
from gridvol.solvers.random_grid.returns_claim import ReturnsClaim

_LEAST_TOLERANCE = 5e-5


class BasketClaim(Claim):
    def __init__(self, terms: BasketTerms, markets: Sequence[Forwards]) -> None:
        self._terms, self._markets = terms, markets
        self._initial = np.array(terms.initial or [market.spot for market in markets])
        self._today = np.array([market.spot for market in markets]) / self._initial
        self._discount = markets[0].discount(terms.expiry)
        self.times = self.observed = terms.times
        self.period = terms.expiry / max(len(terms.times), 8)

    def settled(self) -> float:
        return float(self._terms.contract._payoff(self._today[:, None, None])[0])

    def payoffs(self, models: Sequence[DiscreteModel], nodes: Nodes) -> Floats:
        performances = np.empty((len(models), len(self.times) + 1, nodes.shape[2]))
        performances[:, 0] = self._today[:, None]
        for asset, model in enumerate(models):
            scales, floors = np.array(model.spot_map.line(self.times))[..., None] / self._initial[asset]
            performances[asset, 1:] = scales * model.lattice.spots[nodes[asset]] + floors
        return self._discount * self._terms.contract._payoff(performances)

    def controls(self) -> list[tuple[int, Control]]:
        """The same contract on each asset alone. With both a call and a put, the asset itself is one too."""
        terms, contract = self._terms, self._terms.contract
        controls: list[tuple[int, Control]] = []
        for asset, market in enumerate(self._markets):
            if isinstance(contract, Struck):
                strike = contract.strike * self._initial[asset]
                controls += [(asset, OptionClaim(OptionTerms(sign, strike, terms.expiry), market)) for sign in (1, -1)]
            elif isinstance(contract, BasketVariance):
                single = ReturnTerms(contract._single(), terms.expiry, (0.0, *terms.times), (), terms.span)
                controls.append((asset, ReturnsClaim(single, market)))
        return controls

    def default_tolerance(self, price: float, simulated: bool) -> float:
        return max(DEFAULT_SHARE_OF_PRICE * abs(price), _LEAST_TOLERANCE)

    def described(self, result: Result, models: Sequence[DiscreteModel]) -> Result:
        contract = self._terms.contract
        if not isinstance(contract, BasketVariance) or result.price is None:
            return result
        return replace(result, vol_terms=contract._single()._vol_terms(result.price / self._discount, self._terms.span))
