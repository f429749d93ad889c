"""What a column's heading or a fact's label stands for."""

import re
from typing import Literal

Role = Literal["expiry", "strike", "vol", "bid_vol", "ask_vol", "forward", "spot", "date", "rate", "yield", "right"]

_SYNONYMS: dict[Role, str] = {
    "expiry": "expiry expiration expirydate expirationdate exp expdate exdate maturity maturitydate tenor term t ttm "
    "tte tau dte time timetomaturity timetoexpiry timetoexpiration toexpiry tomaturity toexpiration expiries "
    "maturities tenors yearfraction yearfrac",
    "strike": "strike strikes strikeprice k exerciseprice moneyness logmoneyness logstrike relativestrike ks kf delta",
    "vol": "vol vols volatility iv impliedvol impliedvolatility impvol implvol ivol sigma midvol midiv ivmid volmid "
    "markiv blackvol bsvol marketvol midimpliedvol implvolatility",
    "bid_vol": "bidvol bidiv ivbid volbid",
    "ask_vol": "askvol askiv ivask volask offervol",
    "forward": "forward forwards fwd f forwardprice impliedforward",
    "spot": "spot spotprice underlyingprice underlyinglast s s0 spotref referencespot refspot indexlevel",
    "date": "date valuationdate quotedate tradedate asof asofdate valuedate pricingdate today",
    "rate": "rate r interestrate riskfreerate zerorate",
    "yield": "yield q dividendyield divyield",
    "right": "right type optiontype cp callput putcall cpflag",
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


def time_unit_of(heading: str) -> str | None:
    words = set(words_of(heading))
    return next((unit for unit, names in _TIME_UNITS.items() if words & set(names.split())), None)
