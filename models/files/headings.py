"""What a column's heading or a fact's label stands for."""

import re
from typing import Literal

Role = Literal["expiry", "strike", "vol", "bid_vol", "ask_vol", "forward", "spot", "date", "rate", "yield", "right"]

_SYNONYMS: dict[Role, str] = {
    "expiry": "expiry expiration expirydate expirationdate exp expdate exdate expirydt maturity maturitydate tenor "
    "term t ttm tte tau dte time timetomaturity timetoexpiry timetoexpiration toexpiry tomaturity "
    "toexpiration expiries maturities tenors yearfraction yearfrac",
    "strike": "strike strikepr strikes strikeprice k exerciseprice moneyness logmoneyness logstrike relativestrike "
    "ks kf delta",
    "vol": "vol vols volatility iv impliedvol impliedvolatility impvol implvol ivol sigma midvol midiv ivmid "
    "volmid markiv ivm blackvol bsvol marketvol midimpliedvol implvolatility",
    "bid_vol": "bidvol bidiv ivbid volbid",
    "ask_vol": "askvol askiv ivask volask offervol",
    "forward": "forward forwards fwd f forwardprice impliedforward implfwd impliedfwd fwdprice",
    "spot": "spot spotprice underlyingprice underlyinglast s s0 spotref referencespot refspot indexlevel "
    "underlyingvalue",
    "date": "date valuationdate quotedate tradedate asof asofdate valuedate pricingdate today actdate",
    "rate": "rate r interestrate riskfreerate zerorate riskfree zero domesticrate rd",
    "yield": "yield q dividendyield divyield implyld impliedyield foreignrate rf",
    "right": "right type optiontype cp callput putcall cpflag optiontyp opttype",
}
_ROLES = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
_TIME_UNITS = {"years": "years year yrs yr y", "months": "months month", "weeks": "weeks week", "days": "days day dte"}
_UNIT_WORDS = {"pct", "percent", "per", "cent", "of", "in", "decimal", "fraction", "abs", "absolute"}
_TIME_WORDS = {word for words in _TIME_UNITS.values() for word in words.split()} - {"dte"}
_BASE_WORDS = {"spot", "forward", "fwd"}


def words_of(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).replace("%", " pct ").replace("σ", "sigma")
    return re.findall(r"[a-z0-9]+", spaced.lower())


def role_of(heading: str) -> Role | None:
    """Units are ignored, so "Strike (% of spot)" is a strike and "Days to expiry" an expiry."""
    words = words_of(heading)
    for ignored in (set(), _UNIT_WORDS, _UNIT_WORDS | _TIME_WORDS, _UNIT_WORDS | _BASE_WORDS):
        if role := _ROLES.get("".join(word for word in words if word not in ignored)):
            return "strike" if role in ("spot", "forward") and "pct" in words else role
    if words and set(words) <= _TIME_WORDS - {"y"}:
        return "expiry"
    # A currency or a remark in brackets.
    bare = re.sub(r"\(.*?\)|\[.*?\]", "", heading)
    return role_of(bare) if bare != heading else None


_SIDES = {"call": 1, "calls": 1, "c": 1, "ce": 1, "put": -1, "puts": -1, "p": -1, "pe": -1}
_CHAIN_SYNONYMS = {
    "bid": "bid bidprice bestbid bidpx",
    "ask": "ask askprice bestask askpx offer bestoffer",
    "last": "last lastprice lastsale ltp price mid midprice mark settle settlement close premium",
    "traded": "lasttradedate lasttradetime lasttrade",
}
_CHAIN_ROLES = {word: role for role, words in _CHAIN_SYNONYMS.items() for word in words.split()}


def side_of(text: str) -> int:
    """1 if the text speaks of calls, −1 if of puts, and otherwise 0."""
    signs = {_SIDES[word] for word in words_of(text) if word in _SIDES}
    return signs.pop() if len(signs) == 1 else 0


def chain_role_of(heading: str) -> str | None:
    """A column's role in a chain of prices. One headed only "Call" or "Put" holds their prices."""
    words = words_of(heading)
    bare = [word for word in words if word not in _SIDES]
    if role := _CHAIN_ROLES.get("".join(bare)) or ("last" if len(words) == 1 and not bare else None):
        return role
    role = role_of(heading) or role_of(" ".join(bare))
    is_level = role != "strike" or not {"delta", "moneyness"} & set(words)
    return role if role in ("strike", "expiry", "right", "spot", "date", "vol") and is_level else None


def time_unit_of(heading: str) -> str | None:
    words = set(words_of(heading))
    return next((unit for unit, names in _TIME_UNITS.items() if words & set(names.split())), None)
