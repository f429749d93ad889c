"""Takes apart a grid that holds several matrices: one under another, or with a column each for bid and ask."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from gridvol.models.files.quotes.found import Entry, Found, is_junk, is_key
from gridvol.models.files.quotes.headings import Role, band_named_in, band_of, right_named_in
from gridvol.models.files.quotes.quote_options import ChoiceNeeded, Dropped
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.selection import listing
from gridvol.models.files.tables.cells import is_label
from gridvol.models.files.tables.table import Cell, Row, first_of
from gridvol.models.text.numbers import plain

GridReader = Callable[[Rows], Found]
_NAMED_BAND = re.compile(r"(bid|ask|offer|mid)[ _](.+)|(.+?)[ _]\(?(bid|ask|offer|mid)\)?", re.IGNORECASE)


@dataclass
class _Block:
    above: list[Row]
    header: Row
    body: list[Row] = field(default_factory=list)

    def caption(self, rows: Rows) -> str:
        """The nearest line of words above it, and its corner."""
        corner = [] if is_key(first_of(self.header), rows.sheet.reader) else [first_of(self.header)]
        return " ".join(cell.text for cell in (*(self.above[-1].values() if self.above else ()), *corner))


def read_stacked(rows: Rows, read: GridReader) -> Found:
    """The one matrix that `rows` hold, or that their blocks make up, or that the user picks."""
    blocks, choice = _blocks(rows), (rows.sheet.options.block or "").strip().casefold()
    captions = [block.caption(rows) for block in blocks]

    def found_in(block: _Block) -> Found:
        return _read_banded(Rows(rows.sheet, [*block.above, block.header, *block.body], len(block.above)), read)

    if len(blocks) == 1:
        return _read_banded(rows, read)
    named = [at for at, caption in enumerate(captions) if choice and choice in caption.casefold()]
    if len(picked := [at for at in range(len(blocks)) if choice == str(at + 1)] or named) == 1:
        found = found_in(blocks[picked[0]])
        found.notes.append(
            f"Of {len(blocks)} matrices, only that at row {first_of(found.rows.header).row + 1} is read."
        )
        return found
    bands, rights = ([name(caption) for caption in captions] for name in (band_named_in, right_named_in))
    titles = [" ".join(cell.text for row in block.above for cell in row.values()) for block in blocks]
    bands[0] = bands[0] or band_named_in(titles[0]) or "vol"
    if len(set(bands) - {None}) == len(blocks) and {"bid_vol", "ask_vol"} <= set(bands):
        return _as_band({band: found_in(block) for band, block in zip(bands, blocks, strict=True)})  # type: ignore[misc]
    are_rights = sorted(map(str, rights)) == ["call", "put"]
    if choice == "all" or are_rights or all(title in titles[0] for title in titles):
        parts = list(map(found_in, blocks))
        for part, right in zip(parts, rights, strict=True) if are_rights else ():
            part.entries = [entry | {"right": entry["strike"]._replace(text=str(right))} for entry in part.entries]
        vols: dict[tuple[str, str], Cell | None] = {}
        entries = [entry for part in parts for entry in part.entries]
        clash = any(_text(vols.setdefault(_point(each), each.get("vol"))) != _text(each.get("vol")) for each in entries)
        if are_rights or choice == "all" or not clash:
            parts[0].entries = entries
            parts[0].dropped.extend(each for part in parts[1:] for each in part.dropped)
            parts[0].notes.append(f"The {len(blocks)} matrices that stand one under another are read as one.")
            return parts[0]
    names = [
        f"{at + 1}: {caption[:30]!r} at row {first_of(block.body[0] if block.body else block.header).row + 1}"
        for at, (caption, block) in enumerate(zip(captions, blocks, strict=True))
    ]
    cause = f"the sheet holds {len(blocks)} matrices, one under another ({listing(names)})"
    raise ChoiceNeeded(f"{first_of([*blocks[1].above, blocks[1].header][0]).name}: {cause}", "block", "1")


def without_band(cell: Cell) -> tuple[Cell, Role | None]:
    """A heading such as "90% Bid", taken apart."""
    named = _NAMED_BAND.fullmatch(cell.text)
    return (cell._replace(text=named[2] or named[3]), band_of(named[1] or named[4])) if named else (cell, None)


def _text(cell: Cell | None) -> str:
    return cell.text if cell else ""


def _point(entry: Entry) -> tuple[str, str]:
    return plain(entry["expiry"].text), plain(entry["strike"].text)


def _blocks(rows: Rows) -> list[_Block]:
    """A new one starts at a row of headings, or under a caption where the first column starts again."""
    reader, blocks = rows.sheet.reader, [_Block(rows.above, rows.header)]
    waiting: list[Row] = []
    seen: set[str] = set()
    for index, row in enumerate(rows.body):
        last, first = blocks[-1], first_of(row)
        is_apart = bool(waiting) or (index > 0 and first.row > first_of(rows.body[index - 1]).row + 1)
        if last.body and index + 1 < len(rows.body) and _is_header(row, last, rows, is_apart):
            blocks.append(_Block(waiting, row))
            seen.clear()
        elif len(row) == 1 or is_junk(row, reader):
            waiting.append(row)
            continue
        else:
            if waiting and first.text in seen:
                blocks.append(_Block(waiting, last.header))
                seen.clear()
            else:
                last.body += waiting
            blocks[-1].body.append(row)
            seen.add(first.text)
        waiting = []
    blocks[-1].body += waiting
    return blocks


def _is_header(row: Row, block: _Block, rows: Rows, is_apart: bool) -> bool:
    reader, first = rows.sheet.reader, first_of(row)
    texts, known = ([cell.text for cell in each.values() if is_key(cell, reader)] for each in (row, block.header))
    if not texts or is_label(first):
        return False
    no_key = not is_key(first, reader) or first.column > first_of(block.body[0]).column
    same_corner = first.text == first_of(block.header).text
    is_mistyped = re.match(r"[-+.]?[0-9]", first.text) and not is_key(first, reader)
    is_forward = first.text.lower().startswith(("forward", "fwd"))
    is_new = same_corner or (is_apart and len(texts) > 1 and not is_mistyped and not is_forward)
    return texts == known or (no_key and is_new)


def _read_banded(rows: Rows, read: GridReader) -> Found:
    """Bid, Ask and Mid may stand in a second row of headings, in the headings themselves, or in a column."""
    header, body = rows.header, rows.body
    bands: dict[int, Role] = {}
    below = {at: band for at, cell in body[0].items() if (band := band_of(cell.text))} if body else {}
    if len(below) > 1 and not any(is_key(cell, rows.sheet.reader) for cell in body[0].values()):
        # A heading that is merged over several columns stands in the first.
        spread = {at: header[max(each for each in header if each <= at)] for at in below if at >= min(header)}
        header = dict(sorted(({at: cell for at, cell in body[0].items() if at not in below} | header | spread).items()))
        bands, body = below, body[1:]
    else:
        for at, cell in rows.header.items():
            key, band = without_band(cell)
            if band and is_key(key, rows.sheet.reader):
                header, bands[at] = header | {at: key}, band
    if bands:
        tables = {
            band: [{at: cell for at, cell in row.items() if bands.get(at, band) == band} for row in (header, *body)]
            for band in dict.fromkeys(bands.values())
        }
    elif not (tables := _by_row(rows)):
        return read(rows)
    parts = {
        band: read(Rows(rows.sheet, [*rows.above, *filter(None, table)], len(rows.above)))
        for band, table in tables.items()
    }
    rows.sheet.roles |= {at: band.replace("_", " ") for at, band in bands.items()}
    return _as_band(parts)


def _by_row(rows: Rows) -> dict[Role, list[Row]]:
    column = next((at for row in rows.body[:1] for at, cell in row.items() if band_of(cell.text)), None)
    tables: dict[Role, list[Row]] = {}
    keys: Row = {}
    for row in rows.body if column is not None else ():
        if column in row and (band := band_of(row[column].text)):
            line = row[column].row
            keys = {at: cell for at, cell in row.items() if at < column} or keys
            cells = {at: cell._replace(row=line) for at, cell in keys.items()} | row
            table = tables.setdefault(band, [{at: cell for at, cell in rows.header.items() if at != column}])
            table.append({at: cell for at, cell in cells.items() if at != column})
        else:
            next(iter(tables.values())).append(row)
    return tables


def _as_band(parts: dict[Role, Found]) -> Found:
    """The first part, with the others' vols beside its own."""
    found, entries = next(iter(parts.values())), dict[tuple[str, str], Entry]()
    for band, part in parts.items():
        for entry in part.entries:
            entries.setdefault(_point(entry), {role: cell for role, cell in entry.items() if role != "vol"})
            entries[_point(entry)][band] = entry["vol"]
    found.entries = []
    for entry in entries.values():
        if "vol" in entry or {"bid_vol", "ask_vol"} <= entry.keys():
            found.entries.append(entry)
        else:
            found.dropped.append(Dropped((entry.get("bid_vol") or entry["ask_vol"]).row + 1, "only a bid or an ask"))
    found.layout += f", with {' and '.join(band.replace('_vol', 's') for band in parts).replace('vol', 'mids')}"
    return found
