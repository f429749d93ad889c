"""A bet on whether a barrier is reached."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, ClassVar, Literal

from gridvol.models.contracts.options import Barriers, OnTerms
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.market.times import Time
from gridvol.models.values import declare


class Touch(Barriers, OnTerms):
    """Pays 1 at expiry if the spot has reached `lower` or `upper` (`touch`), or if it has not (`no_touch`)."""

    title: ClassVar[str] = "Touch"

    type: Literal["touch"] = "touch"
    expiry: Time = declare("Expiry", "time", "Years (0.5), a tenor (6M) or a date (2027-06-18).")
    pays: Literal["touch", "no_touch"] = declare("Pays on", "choice", "Touch: a barrier is reached. No touch: none is.")

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"pays": "touch"}

    def _terms(self, today: date | None) -> OptionTerms:
        """A digital call that is struck at 0 always pays."""
        cash = OptionTerms(1.0, 0.0, self._years(today), digital=True)
        return replace(self._with_barriers(cash, today), knock_in=self.pays == "touch")

    def _summary(self) -> str:
        return f"{'Touch' if self.pays == 'touch' else 'No touch'} {self._levels()}"
