"""What contracts on the returns between fixings share. Each pays, at expiry, a function of a sum over its returns."""

import math
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any, Literal

from gridvol.models.arrays import Floats
from gridvol.models.contracts.fixings import FromStart, Scheduled
from gridvol.models.contracts.path import PathContract, Returns
from gridvol.models.contracts.tolerance import LEAST_TOLERANCE, Tolerance
from gridvol.models.market.times import SAME_TIME
from gridvol.models.values import declare


class OnReturns(FromStart):
    dividends: Literal["unadjusted", "adjusted"] = declare(
        "Dividends",
        "choice",
        "Unadjusted: a cash dividend's drop is part of the return. Adjusted: it is added back.",
        "unadjusted",
    )

    def _term(self, ratios: Floats) -> Floats:
        """What a period adds to the sum, from its last level over its first."""
        raise NotImplementedError

    def _pays(self, total: Floats, span: float) -> Floats:
        """The payment, from the sum. `span` is the years by which the sum is annualised."""
        return total

    def _is_linear(self) -> bool:
        """Whether `_pays` is. A subclass that changes `_pays` must declare it again."""
        return False

    def _returns(self, span: float) -> Returns:
        declaring: Any = next(each for each in type(self).__mro__ if "_is_linear" in vars(each))
        linear = self._is_linear() and declaring._pays is type(self)._pays
        return Returns(self._term, partial(self._pays, span=span), self.dividends == "adjusted", linear=linear)

    def _resolve(self, today: date | None) -> PathContract:
        contract = super()._resolve(today)
        returns = self._returns(self._span(contract.times))
        # Capped and floored returns can cancel, and then the price says nothing of the contract's size.
        floor = LEAST_TOLERANCE * math.sqrt(sum(time > SAME_TIME for time in contract.times))
        return replace(contract, flows=returns.flows, returns=returns, tolerance=Tolerance(floor=floor))


class OnFixings(Scheduled, OnReturns):
    """Its returns run between the dates of a schedule."""
