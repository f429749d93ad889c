"""European options under Heston in bulk: each gets the result that `price` gives it, in a few microseconds."""

import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from gridvol.models.contracts.options import Digital, Vanilla
from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError
from gridvol.models.market.market import Forwards, Market
from gridvol.models.market.plausibility import carry_warnings
from gridvol.models.market.times import SAME_TIME
from gridvol.models.results import Result
from gridvol.models.workspace import PricingInputs
from gridvol.solvers.analytic.black import implied_deviation
from gridvol.solvers.analytic.characteristic import Parameters
from gridvol.solvers.analytic.heston_fourier import capped_forwards
from gridvol.solvers.analytic.pricer import undiscounted
from gridvol.solvers.pde.route import DEFAULT_FOR_DIGITAL, DEFAULT_SHARE_OF_SPOT
from gridvol.solvers.runtime.progress import Monitor

_PLAIN = {
    kind: {name: each.default for name, each in kind.model_fields.items() if not each.is_required()}.items()
    for kind in (Vanilla, Digital)
}
"""Any other term, such as early exercise, sends an option the usual way."""


def price_europeans(book: Sequence[PricingInputs], monitor: Monitor) -> dict[int, Result]:
    """By row. Trades of other kinds are left out, as is any whose result would need a message."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for row, each in enumerate(book):
        kind, method = type(each.contract), each.method
        plain = kind in _PLAIN and _PLAIN[kind] <= each.contract.__dict__.items()
        if (
            plain
            and not each.booking.quanto
            and type(each.model) is Heston
            and method.type in ("auto", "fourier")
            and method.grid is None
        ):
            groups[kind, id(each.model), id(each.market), each.valuation_date].append(row)
    results: dict[int, Result] = {}
    for rows in groups.values():
        with suppress(InputError), np.errstate(all="ignore"):
            results.update(_on_one_market(book, rows, monitor))
    return results


def _by_expiry(book: Sequence[PricingInputs], rows: list[int]) -> dict[float, list[int]]:
    """One trade is resolved for all that were booked alike. One with anything to report is left out."""
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for row in rows:
        alike[book[row].contract.expiry, book[row].booking.trade_date, book[row].booking.hit].append(row)
    by_expiry: dict[float, list[int]] = defaultdict(list)
    for own in alike.values():
        with suppress(InputError):
            if (contract := book[own[0]].resolved()).option and not contract.notes:
                by_expiry[contract.option.expiry] += own
    return by_expiry


def _on_one_market(book: Sequence[PricingInputs], rows: list[int], monitor: Monitor) -> Iterator[tuple[int, Result]]:
    started, first, today = time.perf_counter(), book[rows[0]], book[rows[0]].valuation_date
    assert isinstance(first.market, Market)
    assert isinstance(first.model, Heston)
    market, model = Forwards.resolve(first.market, today), Parameters.of(first.model)
    digital, paid = first.contract.type == "digital", market.dividends[0][0] - SAME_TIME if market.dividends else np.inf
    smiles = [
        (expiry, own)
        for expiry, own in _by_expiry(book, rows).items()
        if SAME_TIME < expiry < paid and not carry_warnings({"": market}, expiry, today)
    ]
    if not (rows := [row for _, own in smiles for row in own]):
        return
    options: list[Any] = [book[row].contract for row in rows]
    strikes = np.array([each.strike for each in options], dtype=float)
    signs = np.array([1.0 if each.right == "call" else -1.0 for each in options])
    expiries = np.repeat([expiry for expiry, _ in smiles], [len(own) for _, own in smiles])
    forwards, discounts = market.forwards(expiries), np.exp(-market.rate.integral(expiries))
    moneyness, capped, end = strikes / forwards, np.empty((2, len(rows))), 0
    for expiry, own in smiles:
        monitor.check()
        start, end = end, end + len(own)
        capped[:, start:end] = capped_forwards(model, expiry, moneyness[start:end], digital, 0)
    prices, errors = discounts * undiscounted(capped, signs, strikes, forwards, digital)
    least = 0.0 if digital else discounts * np.maximum(signs * (forwards - strikes), 0.0)
    most = discounts * (1.0 if digital else np.where(signs > 0, forwards, strikes))
    usual, prices = (least - errors <= prices) & (prices <= most + errors), np.clip(prices, least, most)
    shown = (prices - least > errors) & (not digital)
    vols = implied_deviation(moneyness, shown * (prices - least) / (discounts * forwards)) / np.sqrt(expiries)
    default, seconds = (
        DEFAULT_FOR_DIGITAL if digital else DEFAULT_SHARE_OF_SPOT * market.spot,
        time.perf_counter() - started,
    )
    for row, fine, price, error, vol in zip(
        rows, *(each.tolist() for each in (usual, prices, errors, vols)), strict=True
    ):
        if fine and error <= (book[row].method.tolerance or default):
            yield (
                row,
                Result(
                    status="ok",
                    price=price,
                    error=error,
                    solver="fourier",
                    seconds=seconds / len(rows),
                    implied_vol=vol if vol > 0 else None,
                ),
            )
