"""Trades as rows, with a column for each of their keys."""

import json
from collections.abc import Sequence
from typing import Any

from gridvol.models.workspace import Trade

RESULT_COLUMNS = (
    "status",
    "price",
    "error",
    "mc_error",
    "value",
    "messages",
    "model_parameters",
    "spot",
    "valuation_date",
    "version",
)


def trade_rows(trades: Sequence[Trade]) -> list[dict[str, Any]]:
    """A list or an object stands as JSON in its cell."""
    rows = []
    for trade in trades:
        data = trade.model_dump(mode="json", exclude_none=True)
        contract, method = data.pop("contract"), data.pop("method")
        cells = {**data, **{key: value for key, value in contract.items() if value != []}, "method": method}
        rows.append(
            {key: json.dumps(value) if isinstance(value, list | dict) else value for key, value in cells.items()}
        )
    return rows
