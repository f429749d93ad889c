"""A hedge in words, for the terminal and the window."""

from gridvol.models.exposure import Hedge, HedgeTrade
from gridvol.models.text.formatting import significant, time_text

HEDGE_HEADINGS = ("Market", "Vanilla", "Expiry", "Quantity", "Price", "Vega", "Cash delta")


def hedge_cells(hedge: HedgeTrade) -> tuple[str, ...]:
    trade, numbers = hedge.trade, (hedge.trade.quantity, hedge.price, hedge.vega, hedge.cash_delta)
    name = trade.contract._summary().removeprefix("European ").capitalize()
    return trade.market or "", name, time_text(trade.contract.expiry), *(significant(each, 3) for each in numbers)


def hedge_summary(hedge: Hedge) -> list[str]:
    return [
        f"{name}: the vega at risk falls from {significant(before, 3)} to {significant(hedge.after[name], 3)}."
        for name, before in hedge.before.items()
        if before
    ]
