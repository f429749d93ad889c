"""Option symbols, and dates inside longer text such as titles and the names of files and sheets."""

import re
from datetime import date, timedelta
from typing import NamedTuple

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
MONTH_WORD = rf"(?P<month>{'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_STRIKE = r"(?P<strike>[0-9]+(?:\.[0-9]+)?)"
_ROOT = r"(?P<root>[A-Z][A-Z0-9_.]*?)"
_RIGHT = r"(?P<right>[CP])(?:ALL|UT)?"
_INDEX_ROOTS = re.compile(
    r"(SPX|XSP|NDX|XND|NQX|RUT|MRUT|RUI|DJX|XEO|VIX|MXE|SX5E|SX7E|DAX|UKX|SMI|NKY|BTC|ETH|SOL)(W|P|Q|PM|A|_\w+)?"
)
_MONTH_ALONE = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{MONTH_WORD}\.?[-/ ]?'?(?P<year>(?:20)?\d\d)",
        r"(?P<year>20\d\d)-?(?P<month>[01]\d)",
        r"(?P<month>[01]?\d)/(?P<year>20\d\d)",
    )
)
_FRIDAY = 4
_SYMBOLS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # OCC: SPXW260202C02800000
        rf"(?:O:)?{_ROOT} *(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)(?P<right>[CP])(?P<mills>\d{{8}})",
        # Deribit: BTC-26APR24-15000-C
        rf"{_ROOT}-(?P<day>\d\d?){_MONTH}(?P<year>\d\d)-{_STRIKE}-(?P<right>[CP])",
        # OKX and Binance: ETH-USD-260320-4500-C, ETH-260320-4500-C
        rf"{_ROOT}(?:-USD[A-Z_]*)?-(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)-{_STRIKE}-(?P<right>[CP])",
        # Interactive Brokers: SPX Mar20'26 4500 CALL, SPX (SPXW) Mar20'26 4500 CALL @CBOE, SPX 20MAR26 4500 C
        rf"(?:[A-Z0-9.]+ \()?{_ROOT}\)? {_MONTH} ?(?P<day>\d\d?) ?'(?P<year>\d\d) {_STRIKE} {_RIGHT}(?: .*)?",
        rf"{_ROOT} (?P<day>\d\d?){_MONTH}(?P<year>\d\d) {_STRIKE} {_RIGHT}",
        # Schwab: SPX 03/20/2026 4500.00 C
        rf"\$?{_ROOT} (?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d{{4}}) {_STRIKE} {_RIGHT}",
        # thinkorswim and Fidelity: .SPXW260320C4500
        rf"[-.]{_ROOT}(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)(?P<right>[CP]){_STRIKE}",
        # Option monitors: SPX US 12/17/27 C400 Index
        rf"{_ROOT} (?:[A-Z]+ )?(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d\d) (?P<right>[CP]){_STRIKE}(?: .*)?",
        # Cboe until 2018, where one letter gives month and right: 11 Jan 1075.00 (SPXW1128A1075-E)
        rf"\d\d [A-Z]{{3}} {_STRIKE} \({_ROOT}(?P<year>\d\d)(?P<day>\d\d)(?P<letter>[A-X])[0-9.]+(?:-[A-Z0-9]+)?\)",
    )
)
_DATES = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?<!\d)(?P<year>(?:19|20)\d\d)[-_/.]?(?P<month>[01]\d)[-_/.]?(?P<day>[0-3]\d)(?!\d)",
        rf"(?<![a-z]){_MONTH}\.? (?P<day>\d\d?),? (?P<year>\d{{4}})(?!\d)",
        rf"(?<!\d)(?P<day>\d\d?)[-_ ]?{_MONTH}[-_ ]?(?P<year>\d{{4}}|\d\d)(?!\d)",
    )
)


class Symbol(NamedTuple):
    root: str
    expiry: date
    sign: int
    strike: float


def _day(year: str, month: str, day: str) -> date | None:
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month.lower()) + 1
        return date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except ValueError:
        return None


def read_symbol(text: str) -> Symbol | None:
    text = " ".join(text[:80].split())
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _SYMBOLS)), None)
    if found is None:
        return None
    parts = found.groupdict()
    if letter := parts.get("letter"):
        is_put, month = divmod(ord(letter.upper()) - ord("A"), 12)
        parts |= {"month": str(month + 1), "right": "CP"[is_put]}
    expiry = _day(parts["year"], parts["month"], parts["day"])
    strike = int(parts["mills"]) / 1000 if "mills" in parts else float(parts["strike"])
    return Symbol(parts["root"].upper(), expiry, 1 if parts["right"] in "Cc" else -1, strike) if expiry else None


def is_index(root: str) -> bool:
    """Or a coin: the options on either are European."""
    return _INDEX_ROOTS.fullmatch(root) is not None


def underlying_of(name: str) -> str:
    """One name for ^SPX, SPXW and SPX Index, and one for AAPL and its adjusted root AAPL1."""
    name = re.sub(r"^[$.^]| (INDEX|EQUITY)$", "", name.strip().upper())
    index = _INDEX_ROOTS.fullmatch(name)
    return index[1] if index else re.sub(r"(?<=[A-Z])[1-9]$", "", name)


def third_friday(text: str) -> date | None:
    """The usual listed expiry of a month that is written without a day: Mar-26, MAR26, 2026-03."""
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _MONTH_ALONE)), None)
    earliest = _day(found["year"], found["month"], "15") if found else None
    return earliest + timedelta((_FRIDAY - earliest.weekday()) % 7) if earliest else None


def date_within(text: str) -> date | None:
    """The one unambiguous date in `text`, if it holds exactly one."""
    days = {
        _day(found["year"], found["month"], found["day"])
        for pattern in _DATES
        for found in pattern.finditer(text[:300])
    }
    days.discard(None)
    return days.pop() if len(days) == 1 else None
