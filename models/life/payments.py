"""Payments that come some business days after the fixing that sets them, and those whose amounts are known."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridvol.models.arrays import Floats
from gridvol.models.contracts.path import Flow, Path, PathContract
from gridvol.models.market.calendars import business_days_after
from gridvol.models.market.times import DAYS_PER_YEAR, SAME_TIME, whole_days


class Payment(NamedTuple):
    """Of one unit, at a time in years from today."""

    time: float
    amount: float


@dataclass(frozen=True)
class Lag:
    today: date
    days: int
    calendar: str | None

    def __call__(self, times: ArrayLike) -> Floats:
        """The years from each of `times` to its payment."""
        if not self.days:
            return np.zeros(np.shape(times))
        fixed = np.datetime64(self.today) + whole_days(times)
        return (business_days_after(fixed, self.days, self.calendar) - fixed).astype(float) / DAYS_PER_YEAR


def paid_later(contract: PathContract, lag: Lag) -> PathContract:
    """Flows move to their payment dates. An option's engines read its terms and no flows, so it keeps the lag apart."""
    if not lag.days:
        return contract
    if contract.option:
        return replace(contract, lag=lag)
    sketch = contract.sketch and partial(_lagged_sketch, contract.sketch, lag)
    return replace(
        contract, flows=partial(_lagged_flows, contract, lag), delay=float(lag(contract.expiry)), sketch=sketch
    )


def _lagged_sketch(
    sketch: Callable[[PathContract], PathContract | None], lag: Lag, contract: PathContract
) -> PathContract | None:
    return (own := sketch(contract)) and paid_later(own, lag)


def _lagged_flows(contract: PathContract, lag: Lag, path: Path) -> Iterator[Flow]:
    assert contract.flows is not None
    aged_by = contract.expiry - path.expiry
    for time, amount, part in contract.flows(path):
        yield Flow(time + lag(time + aged_by), amount, part)


def certain(payments: Sequence[Payment]) -> PathContract:
    """A contract that observes nothing more, and makes those of `payments` that are not past."""
    due = [each for each in payments if each.time > -SAME_TIME]
    last = max((each.time for each in due), default=0.0)

    def flows(path: Path) -> Iterator[Flow]:
        for time, amount in due:
            yield Flow(path.expiry - (last - time), np.full(path.levels.shape[2], amount))

    return PathContract(last, (), flows)
