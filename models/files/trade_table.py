"""Trades as rows of a table, with a column for each of a contract's keys."""

import json
from collections.abc import Sequence
from typing import Any

from gridvol.models.errors import InputError
from gridvol.models.files.tables.cells import CellReader, is_hole
from gridvol.models.files.tables.table import Cell, Table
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
_NAMES = ("id", "market", "model", "calendar")
_OWN = ("id", "market", "model", "quantity", "method")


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


def _value(key: str, cell: Cell, reader: CellReader) -> Any:
    if key in _NAMES:
        return cell.text
    if cell.text[0] in "[{":
        try:
            return json.loads(cell.text)
        except (ValueError, RecursionError):
            raise InputError(cell.saying("is not valid JSON")) from None
    number = reader.number(cell)
    if number is None:
        day = reader.written_date(cell)
        return day.isoformat() if day else cell.text.lower()
    if cell.text.endswith("%"):
        return float(f"{number / 100:.15g}")
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def read_trades(table: Table) -> list[Trade]:
    """The columns of an exported book that hold results, and the Greeks after them, are passed over."""
    header, reader = table.rows[0], CellReader(table)
    keys = {at: cell.text.lower().replace(" ", "_") for at, cell in header.items()}
    if "type" not in keys.values():
        raise InputError(
            "row 1: no column is headed 'type'; a table of trades needs it, and one for each key of a contract"
        )
    results_from = min((at for at, key in keys.items() if key in RESULT_COLUMNS), default=max(keys) + 1)
    trades = []
    for row in table.rows[1:]:
        cells = {
            keys[at]: cell
            for at, cell in row.items()
            if at in keys and at < results_from and (keys[at] == "id" or not is_hole(cell))
        }
        data = {key: _value(key, cell, reader) for key, cell in cells.items()}
        own = {key: data.pop(key) for key in _OWN if key in data}
        try:
            trades.append(Trade._from_data({"id": str(data.get("type", "trade")), **own, "contract": data}))
        except InputError as error:
            cell = next((cells[key] for key in error.place if isinstance(key, str) and key in cells), None)
            where = cell.name if cell else f"row {next(iter(row.values())).row + 1}"
            raise InputError(f"{where}: {error}") from None
    return trades
