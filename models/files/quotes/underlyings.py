"""What is known of an underlying from its name."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

Kind = Literal["share", "index", "even index", "coin"]
"""Only options on a share or a fund are American. An even index pays no dividends, or a little on most days."""

_INDICES: dict[Kind, str] = {
    "even index": "SPX XSP NDX XND RUT MRUT RUI DJX XEO DAX",
    "index": "NQX VIX MXE MXEA MXEF SX5E SX7E ESTX50 UKX SMI NKY N225 HSI HSCEI XJO KOSPI200 TXO "
    "NIFTY BANKNIFTY FINNIFTY MIDCPNIFTY NIFTYNXT50 SENSEX BANKEX",
}
_KINDS = {name: kind for kind, names in _INDICES.items() for name in names.split()}
_EXCHANGES = {
    "NYSE": "SPX XSP NDX XND RUT MRUT RUI DJX XEO NQX VIX MXE MXEA MXEF SPY QQQ IWM",
    "XETR": "DAX SX5E SX7E ESTX50",
    "XLON": "UKX",
    "XSWX": "SMI",
    "XJPX": "NKY N225",
    "XHKG": "HSI HSCEI",
    "XASX": "XJO",
    "XKRX": "KOSPI200",
    "XTAI": "TXO",
    "XNSE": "NIFTY BANKNIFTY FINNIFTY MIDCPNIFTY NIFTYNXT50",
    "XBOM": "SENSEX BANKEX",
}
_CALENDARS = {name: calendar for calendar, names in _EXCHANGES.items() for name in names.split()}
_SERIES = re.compile(rf"({'|'.join(_KINDS)})(?:W|P|Q|PM|A)?")
_ALIASES = {"GSPC": "SPX", "ODAX": "DAX", "GDAXI": "DAX", "OESX": "SX5E", "STOXX50E": "SX5E", "OSMI": "SMI"}
_COIN = re.compile(r"(BTC|ETH|SOL)(?:USD[CT]?)?|([A-Z0-9]+)[-_/]USD[CT]?(?:_\w+)?")
"""ETHA and BTCW are funds: a coin takes no letter for its series."""


@lru_cache(maxsize=4096)
def _identify(name: str) -> tuple[str, Kind]:
    name = re.sub(r"^[$.^_]| (INDEX|EQUITY)$", "", name.strip().upper())
    if index := _SERIES.fullmatch(_ALIASES.get(name, name)):
        return index[1], _KINDS[index[1]]
    if coin := _COIN.fullmatch(name):
        return coin[1] or coin[2], "coin"
    return re.sub(r"(?<=[A-Z])[1-9]$", "", name), "share"


def underlying_of(name: str) -> str:
    """One name for ^SPX, SPXW and SPX Index, and one for AAPL and its adjusted root AAPL1."""
    return _identify(name)[0]


def kind_of(name: str, *, is_root: bool = False) -> Kind:
    """As the root of a listed option's symbol, a bare BTC or ETH is a fund."""
    kind = _identify(name)[1]
    return "share" if is_root and kind == "coin" and name.isalpha() else kind


def kind_named_in(texts: Iterable[str]) -> Kind:
    """That of the first index or coin that a title or a file's name speaks of."""
    kinds = (kind_of(word) for text in texts for word in re.findall(r"[A-Za-z][A-Za-z0-9]+", text[:300]))
    return next((kind for kind in kinds if kind != "share"), "share")


def calendar_named_in(texts: Iterable[str]) -> str | None:
    """That of the first well-known underlying that a symbol, a title or a file's name speaks of."""
    names = (underlying_of(word) for text in texts for word in re.findall(r"[A-Za-z][A-Za-z0-9]+", text[:300]))
    return next((_CALENDARS[name] for name in names if name in _CALENDARS), None)


def calendar_of_share(symbol: str) -> str | None:
    """For a share with American options or option symbols. A short ticker with no suffix is then a US listing."""
    return "NYSE" if re.fullmatch(r"[A-Z]{1,5}(\.[AB])?", underlying_of(symbol)) else None
