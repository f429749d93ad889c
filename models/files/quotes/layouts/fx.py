"""FX quotes: vols by delta, or as at-the-money, risk reversal and butterfly; and their strikes."""

import math
import re

from gridvol.models.errors import InputError
from gridvol.models.files.quotes.found import Entry, Found
from gridvol.models.files.quotes.headings import role_of
from gridvol.models.files.quotes.quote_options import Dropped
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.selection import keep_one_day
from gridvol.models.files.quotes.sheet import HEADER_SEARCH_ROWS, Sheet
from gridvol.models.files.tables.cells import is_hole, looks_like_time
from gridvol.models.files.tables.table import Cell, Row

_BROKERS = r"(market|mkt|brokers?)?str(angles?)?|(market|mkt|brokers?)(b?fly|bf|butterfly)|ms"
_KINDS = {
    "atm": r"atm[fs]?|dns|atthemoney",
    "rr": r"rr|riskrev(ersal)?s?",
    "bf": rf"bf|b?fly|butterfly|(smile|sm)(str(angle)?|b?fly|bf)|{_BROKERS}",
    "call": r"c|calls?",
    "put": r"p|puts?",
}
_NOISE = re.compile(r"[^a-z0-9]|vol(atility)?|delta|pct|(?<=\d)d(?!ns)|(?<=call )[a-z]{3}\b|(?<=put )[a-z]{3}\b")
_PARTS = ("mid", "bid", "ask", "spread")
Pillar = tuple[str, int]
"""A kind of quote, and its delta in per cent."""


def _pieces(heading: str) -> tuple[str, str, str]:
    text = heading.lower()
    part = next((each for each in _PARTS if each in text), "")
    text = _NOISE.sub("", text.replace(part, "") if part else text)
    return re.sub(r"\D", "", text), re.sub(r"\d", "", text), part


def _pillar(heading: str) -> tuple[Pillar, str] | None:
    """From 25D RR, vol_bf, 10P, "25D Call USD" and the like; with the part of the quote that it names."""
    digits, word, part = _pieces(heading)
    kind = next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, word)), None)
    if (
        kind is None
        or (kind in ("call", "put") and not digits)
        or (kind != "atm" and not 0 < int(digits[:3] or 25) < 50)
    ):
        return None
    return (kind, 0 if kind == "atm" else int(digits or 25)), part


def _transposed(rows: list[Row]) -> list[Row]:
    columns: dict[int, Row] = {}
    for index, row in enumerate(rows):
        for at, cell in row.items():
            columns.setdefault(at, {})[index] = cell
    return [columns[at] for at in sorted(columns)]


def read_fx(sheet: Sheet) -> Found | None:
    """Each entry's strike is its signed delta, with 0 for at the money."""
    rows = sheet.table.rows
    for table in (rows, _transposed(rows[:HEADER_SEARCH_ROWS])):
        for index, row in enumerate(table[:HEADER_SEARCH_ROWS]):
            kinds = {found[0][0] for cell in row.values() if (found := _pillar(cell.text))}
            if "atm" in kinds and ({"rr", "bf"} <= kinds or {"call", "put"} <= kinds):
                return _read(sheet, Rows(sheet, table, index), by_column=table is rows)
    return None


def _read(sheet: Sheet, rows: Rows, *, by_column: bool) -> Found:
    header, body = rows.header, rows.body
    columns: dict[tuple[Pillar, str], int] = {}
    below = {at: cell.text.lower() for at, cell in body[0].items()} if body else {}
    below = below if set(below.values()) & set(_PARTS) else {}
    named = None
    for at in sorted({*header, *below}):
        # A heading that is merged over several columns stands in the first.
        named = _pillar(header[at].text) if at in header else named
        if named:
            columns[named[0], named[1] or below.get(at, "mid")] = at
    body = rows.body = body[bool(below) :]
    others = {role: at for at, cell in header.items() if (role := role_of(cell.text)) and at not in columns.values()}
    times = sorted({at for row in body[:5] for at, cell in row.items() if looks_like_time(cell)} - {others.get("date")})
    expiry = times[0] if times else others.get("expiry")
    if expiry is None:
        raise InputError(f"{next(iter(header.values())).name}: no column of expiries stands beside these headings")
    if by_column:
        keep_one_day(rows, expiry)
    else:
        rows.above = []
    found = Found.under("FX quotes by delta", rows)
    found.headings = {role: header[at].text for role, at in others.items()}
    found.headings |= {"strike": "delta", "expiry": header[expiry].text if expiry in header else ""}
    found.headings["vol"] = " ".join(header[at].text for at in columns.values() if at in header)
    others = {role: at for role, at in others.items() if role in ("spot", "date", "forward", "points", "rate", "yield")}
    _settle_butterflies(found, {pillar: header[at] for (pillar, _), at in columns.items() if at in header})
    if by_column:
        sheet.roles |= {at: f"{delta or ''} {kind} {part}".strip() for ((kind, delta), part), at in columns.items()}
        sheet.roles |= {at: role for role, at in others.items()} | {expiry: "expiry"}
    else:
        sheet.roles |= {cell.column: "vol" for row in (header, *body) for cell in row.values()}
        taken = {*others.values(), *columns.values(), expiry}
        found.dropped.extend(
            Dropped(cell.row + 1, "not a known quote") for at, cell in header.items() if at not in taken
        )
    for row in rows.body:
        numbers = (
            {key: sheet.number(row[at], "a vol") for key, at in columns.items() if at in row and not is_hole(row[at])}
            if expiry in row and (looks_like_time(row[expiry]) or sheet.reader.number(row[expiry]))
            else {}
        )
        shared: Entry = {role: row[at] for role, at in others.items() if at in row and not is_hole(row[at])}
        if not (entries := _entries(row, columns, numbers)):
            found.skip(row)
        found.entries += [{**shared, "expiry": row[expiry], **entry} for entry in entries]
    return found


def _settle_butterflies(found: Found, headings: dict[Pillar, Cell]) -> None:
    """Whether they are the smile's own or a broker's strangles, and which lack their risk reversal."""
    flies = [cell for (kind, _), cell in headings.items() if kind == "bf"]
    for (kind, delta), cell in headings.items():
        if (other := {"rr": "bf", "bf": "rr"}.get(kind)) and (other, delta) not in headings:
            found.notes.append(f"{cell.text[:40]!r} in {cell.name} is not used: it has no {other.upper()} beside it.")
    if flies:
        choice = found.rows.sheet.options.butterfly
        is_named = any(re.fullmatch(_BROKERS, _pieces(cell.text)[1]) for cell in flies)
        found.has_strangles = is_named if choice == "auto" else choice == "broker"
        found.notes.append(
            "Butterflies are brokers' strangles, and the wings are set so that the smile prices them."
            if found.has_strangles
            else "Butterflies are taken to be the smile's own; say so if they are brokers' strangles."
        )


def _entries(row: Row, columns: dict[tuple[Pillar, str], int], numbers: dict[tuple[Pillar, str], float]) -> list[Entry]:
    """A butterfly is the mean of the two wings less the at-the-money vol. A strangle's wings are moved later."""
    mids, halves = {}, {}
    cells: dict[Pillar, Cell] = {}
    for pillar, part in numbers:
        bid, ask, spread = (numbers.get((pillar, each), math.nan) for each in _PARTS[1:])
        if not math.isnan(mid := numbers.get((pillar, "mid"), (bid + ask) / 2)):
            mids[pillar], halves[pillar] = mid, (ask - bid if math.isnan(spread) else spread) / 2
            cells.setdefault(pillar, row[columns[pillar, part]])
    entries = []
    for (kind, delta), mid in mids.items():
        points = {{"atm": 0, "call": delta, "put": -delta}[kind]: mid} if kind not in ("rr", "bf") else {}
        if kind == "rr" and {("atm", 0), ("bf", delta)} <= mids.keys():
            points = {sign * delta: mids["atm", 0] + mids["bf", delta] + sign * mid / 2 for sign in (1, -1)}
        cell, half = cells[kind, delta], halves.get(("atm", 0) if kind == "rr" else (kind, delta), math.nan)
        suffix = "%" if cell.text.endswith("%") else ""
        for signed, vol in points.items():
            entry: Entry = {"strike": cell._replace(text=str(signed)), "vol": _written(cell, vol, suffix)}
            if 0 < half < vol:
                entry |= {"bid_vol": _written(cell, vol - half, suffix), "ask_vol": _written(cell, vol + half, suffix)}
            entries.append(entry)
    return entries


def _written(cell: Cell, number: float, suffix: str) -> Cell:
    """Never with three decimals, which could be taken for thousands."""
    text = f"{number:.12f}".rstrip("0").removesuffix(".")
    return cell._replace(text=text + "0" * (text[-4:-3] == ".") + suffix)


def describe_convention(convention: str, atm: str) -> str:
    kinds = {"auto": "spot deltas up to a year and forward deltas beyond, without the premium"}
    kind = (
        kinds.get(convention)
        or f"{convention.partition('_')[0]} deltas, {'with' if '_' in convention else 'without'} the premium"
    )
    return f"Deltas are {kind}. At the money is {'the forward' if atm == 'forward' else 'the delta-neutral straddle'}."
