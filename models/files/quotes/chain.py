"""A chain as it is read: the prices of listed options, and what the file says beside them."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from gridvol.models.files.quotes.quote_options import Dropped
from gridvol.models.files.quotes.underlyings import Kind
from gridvol.models.market.times import Time


class Listed(NamedTuple):
    """One option. `expiry` is as written, and a price that is not there is NaN."""

    row: int
    root: str
    expiry: str
    sign: int
    strike: float
    bid: float
    ask: float
    last: float


@dataclass
class Chain:
    name: str
    label: str
    """Its name without the folder."""
    options: list[Listed] = field(default_factory=list)
    expiries: dict[str, tuple[float, Time]] = field(default_factory=dict)
    """The length in years and the time of each, by how it is written."""
    underlying: str = ""
    kind: Kind = "share"
    spot: float | None = None
    today: date | None = None
    american: bool = False
    carry: dict[str, dict[float, float]] = field(default_factory=dict)
    """The file's own forward, rate and yield, by years."""
    dropped: list[Dropped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
