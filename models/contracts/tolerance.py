"""How well a contract is priced by default."""

from dataclasses import dataclass

DEFAULT_SHARE = 0.005
"""Of a price, its default tolerance."""
LEAST_TOLERANCE = 5e-5
"""On a notional of 1, half a basis point."""


@dataclass(frozen=True)
class Tolerance:
    """The default tolerance: a share of the price, or of a swap's floating leg, with a floor for prices near 0."""

    fixed_leg: float = 0.0
    least_size: float = 0.0
    """Both are amounts at expiry."""
    floor: float = LEAST_TOLERANCE
    floor_in_spots: float = 0.0
    share: float = DEFAULT_SHARE
    by_spread: bool = False
    """Where nothing is known of a contract, its size is held near its payoff's spread: it may be a swap, or a bond."""

    def at(self, price: float, discount: float, spot: float) -> float:
        size = max(abs(price + discount * self.fixed_leg), discount * self.least_size)
        return max(self.share * size, self.floor, self.floor_in_spots * spot)


IN_SPOTS = Tolerance(floor=0.0, floor_in_spots=LEAST_TOLERANCE)
"""For a contract that pays in the spot's units."""
