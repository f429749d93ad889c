"""Option symbols."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from gridvol.models.text.dates import date_of

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
MONTH_WORD = rf"(?P<month>{'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_STRIKE = r"(?P<strike>[0-9]+(?:[.d][0-9]+)?)"
_COIN = r"(?P<coin>[A-Z0-9]+)(?:[-_]USD[A-Z_]*)?"
_ROOT = r"(?P<root>[A-Z][A-Z0-9_.]*?)"
_RIGHT = r"(?P<right>[CP])(?:ALL|UT)?"
_SHORTEST = 10
_date_of = lru_cache(maxsize=1024)(date_of)
_SYMBOLS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # OCC: SPXW260202C02800000
        rf"(?:O:)?{_ROOT} *(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)(?P<right>[CP])(?P<mills>\d{{8}})",
        # Deribit and Bybit: BTC-26APR24-15000-C, XRP_USDC-27MAR26-2d2-C, BTC-26APR24-15000-C-USDT
        rf"{_COIN}-(?P<day>\d\d?){_MONTH}(?P<year>\d\d)-{_STRIKE}-(?P<right>[CP])(?:-USD[CT])?",
        # OKX and Binance: ETH-USD-260320-4500-C, ETH-260320-4500-C
        rf"{_COIN}-(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)-{_STRIKE}-(?P<right>[CP])",
        # Delta Exchange, whose options expire at noon: C-BTC-60000-270326
        rf"(?P<noon>)(?P<right>[CP])-{_COIN}-{_STRIKE}-(?P<day>\d\d)(?P<month>\d\d)(?P<year>\d\d)",
        # Interactive Brokers: SPX Mar20'26 4500 CALL, SPX (SPXW) Mar20'26 4500 CALL @CBOE, SPX 20MAR26 4500 C
        rf"(?:[A-Z0-9.]+ \()?{_ROOT}\)? {_MONTH} ?(?P<day>\d\d?) ?'(?P<year>\d\d) {_STRIKE} {_RIGHT}(?: .*)?",
        rf"{_ROOT} (?P<day>\d\d?){_MONTH}(?P<year>\d\d) {_STRIKE} {_RIGHT}",
        # Schwab: SPX 03/20/2026 4500.00 C
        rf"\$?{_ROOT} (?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d{{4}}) {_STRIKE} {_RIGHT}",
        # TD Ameritrade: MSFT_052121P232.5
        rf"{_ROOT}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)(?P<right>[CP]){_STRIKE}",
        # thinkorswim and Fidelity: .SPXW260320C4500
        rf"[-.]{_ROOT}(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)(?P<right>[CP]){_STRIKE}",
        # Option monitors: SPX US 12/17/27 C400 Index
        rf"{_ROOT} (?:[A-Z]+ )?(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d\d) (?P<right>[CP]){_STRIKE}(?: .*)?",
        # Cboe until 2018, where one letter gives month and right: 11 Jan 1075.00 (SPXW1128A1075-E)
        rf"\d\d [A-Z]{{3}} {_STRIKE} \({_ROOT}(?P<year>\d\d)(?P<day>\d\d)"
        r"(?P<letter>[A-X])[0-9.]+(?P<venue>-[A-Z0-9]+)?\)",
    )
)


class Symbol(NamedTuple):
    root: str
    expiry: date
    sign: int
    strike: float
    venue: str
    """The exchange, where a symbol names one."""
    at_noon: bool


def read_symbol(text: str) -> Symbol | None:
    """A coin's root is given as BTC-USD, since BTC alone is also a fund."""
    if len(text) < _SHORTEST:
        return None
    text = " ".join(text[:80].split())
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _SYMBOLS)), None)
    if found is None:
        return None
    parts = found.groupdict()
    if letter := parts.get("letter"):
        is_put, month = divmod(ord(letter.upper()) - ord("A"), 12)
        parts |= {"month": str(month + 1), "right": "CP"[is_put]}
    expiry = _date_of(parts["year"], parts["month"], parts["day"])
    strike = int(parts["mills"]) / 1000 if "mills" in parts else float(parts["strike"].lower().replace("d", "."))
    root = (f"{parts['coin']}-USD" if "coin" in parts else parts["root"]).upper()
    sign = 1 if parts["right"] in "Cc" else -1
    return Symbol(root, expiry, sign, strike, parts.get("venue") or "", "noon" in parts) if expiry else None
