"""JSON from a broker's or an exchange's API as a table: a row of headings, and a row for each option."""

import json
import re
from collections.abc import Iterator
from typing import Any

from gridvol.models.errors import InputError
from gridvol.models.files.disk import decode
from gridvol.models.files.quotes.headings import PRICES, VOLS, meaning_of, side_of, words_of
from gridvol.models.files.quotes.symbols import read_symbol
from gridvol.models.files.tables.cells import looks_like_time
from gridvol.models.files.tables.table import Cell, Table, trimmed
from gridvol.models.limits import MAX_TABLE_CELLS

Record = dict[str, str]
_START = re.compile(r'\s*(\[\s*)*\{\s*["}]')
_INHERITED = {"spot", "forward", "date", "stamp", "expiry", "strike", "right", "underlying", "style"}
"""Not a rate, which some brokers give in per cent without saying so."""
_OF_UNDERLYING = {"underlying", "stock", "index", "spot"}
_LEAST_UNIX_TIME = 10


def is_json(content: bytes) -> bool:
    """Whatever its encoding."""
    return _START.match(content[:400].decode("ascii", "ignore").replace("\0", "")) is not None


def read_json(content: bytes) -> Table:
    try:
        documents = list(_documents(decode(content)))
        records = list(_options(documents, {})) or _longest_list(documents)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("is nested too deeply to hold quotes") from None
    columns = {name: at for at, name in enumerate(dict.fromkeys(name for record in records for name in record))}
    if not columns:
        raise InputError("holds no quotes: it is JSON, but has no list of options")
    if sum(map(len, records)) > MAX_TABLE_CELLS:
        raise InputError(f"has more than the limit of {MAX_TABLE_CELLS:,} cells")
    lines = ({name: name for name in columns}, *filter(None, records))
    rows = [
        {at: Cell(row, at, text) for at, text in sorted((columns[name], text) for name, text in line.items())}
        for row, line in enumerate(lines)
    ]
    return Table(rows, ",")


def _documents(text: str) -> Iterator[Any]:
    """One, or one on each line. Numbers stay as they are written."""
    decoder, space, at = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), re.compile(r"\s*"), 0
    while (at := space.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        document, at = decoder.raw_decode(text, at)
        yield document


def _key_as_values(key: str) -> Record:
    """What a key says of the options under it, where it is a value: an expiry, a strike, a right or a name."""
    if not any(map(str.isdigit, key)):
        if sign := side_of(key):
            return {"type": "call" if sign > 0 else "put"}
        return {"ticker": key} if key.isupper() else {}
    day, _, days = key.rpartition(":")
    if days.isdigit() and ":" not in day and looks_like_time(Cell(0, 0, day)):
        return {"expiry": day, "days": days}
    if looks_like_time(Cell(0, 0, key)) or (key.isdigit() and len(key) >= _LEAST_UNIX_TIME):
        return {"expiry": key}
    if read_symbol(key):
        return {"contract": key}
    return {"strike": key} if key.replace(".", "", 1).isdigit() else {}


def _heading(parent: str, key: str, taken: Record) -> str:
    whole = f"{parent} {key}".strip()
    if parent and _OF_UNDERLYING & set(words_of(parent)):
        return f"underlying {key}"
    return whole if key in taken or not meaning_of(key).role else key


def _flatten(node: dict[str, Any], parent: str, record: Record, branches: list[tuple[Record, Any]]) -> None:
    """Sorts an object, and those nested in it, into its own values and the branches that may hold options."""
    if {"columns", "data"} <= node.keys() and all(isinstance(node[key], list) for key in ("columns", "data")):
        rows = (row for row in node["data"] if isinstance(row, list))
        branches.append(({}, [dict(zip(map(str, node["columns"]), row, strict=False)) for row in rows]))
        return
    arrays, nested = {}, []
    for key, value in node.items():
        if isinstance(value, dict) and ("raw" in value or "0" in value) and meaning_of(key).role:
            value = value.get("raw", list(value.values()))
        if isinstance(value, str | bool):
            if (text := trimmed(str(value))) and key.strip():
                record.setdefault(_heading(parent, key, record), text)
        elif isinstance(value, list) and value and not isinstance(value[0], dict | list):
            arrays[key] = value
        elif isinstance(value, list) or (isinstance(value, dict) and _key_as_values(key)):
            branches.append((_key_as_values(key), value))
        elif isinstance(value, dict):
            nested.append((key, value))
    if len(arrays) > 1 and len(set(map(len, arrays.values()))) == 1:
        branches.append(({}, [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]))
    for key, value in nested:
        _flatten(value, key, record, branches)


def _options(node: Any, above: Record) -> Iterator[Record]:
    """The objects that have a price or a vol, and a strike or a symbol, each with what its parents say of it."""
    if isinstance(node, list):
        for each in node:
            yield from _options(each, above)
    if not isinstance(node, dict):
        return
    own: Record = {}
    branches: list[tuple[Record, Any]] = []
    _flatten(node, "", own, branches)
    roles = {name: meaning_of(name).role for name in own}
    # An option's own strike or expiry beats its parents'.
    replaced = set(roles.values()) & {"strike", "right", "stamp"}
    record = {name: text for name, text in above.items() if meaning_of(name).role not in replaced} | own
    has_strike = any(meaning_of(name).role == "strike" and "delta" not in name for name in record)
    if {*PRICES, *VOLS} & set(roles.values()) and (has_strike or any(map(read_symbol, record.values()))):
        yield record
        return
    shared = {name: own[name] for name, role in roles.items() if role in _INHERITED}
    if lasts := [name for name, role in roles.items() if role == "last"]:
        shared.setdefault("underlying last", own[min(lasts, key=lambda name: "close" in name.lower())])
    for said, branch in branches:
        yield from _options(branch, above | said | shared)


def _longest_list(node: Any) -> list[Record]:
    """Where no heading is known, so that the user can name them."""
    children = list(node.values()) if isinstance(node, dict) else node if isinstance(node, list) else []
    records: list[Record] = []
    for each in children if isinstance(node, list) and len(node) > 1 else ():
        if isinstance(each, dict):
            records.append({})
            _flatten(each, "", records[-1], [])
    return max((records, *map(_longest_list, children)), key=len)
