"""What a column's heading or a fact's label stands for."""

import re
from functools import lru_cache
from typing import Literal

Role = Literal[
    "expiry",
    "strike",
    "vol",
    "bid_vol",
    "ask_vol",
    "forward",
    "points",
    "spot",
    "date",
    "rate",
    "yield",
    "discount",
    "right",
]

_SYNONYMS: dict[Role, str] = {
    "expiry": "expiry expiration expirydate expirationdate exp expdate exdate expirydt maturity maturitydate tenor "
    "term t ttm tte tau dte time timetomaturity timetoexpiry timetoexpiration toexpiry tomaturity "
    "toexpiration expiries maturities tenors yearfraction yearfrac "
    "expiredate expires verfall verfallstag laufzeit",
    "strike": "strike strikepr strikes strikeprice k exerciseprice moneyness logmoneyness logstrike relativestrike "
    "ks kf delta calldelta putdelta implstrike impliedstrike basispreis",
    "vol": "vol vols volatility iv impliedvol impliedvolatility impvol implvol ivol sigma midvol midiv ivmid "
    "volmid markiv ivm blackvol bsvol marketvol midimpliedvol implvolatility",
    "bid_vol": "bidvol bidiv ivbid volbid",
    "ask_vol": "askvol askiv ivask volask offervol",
    "forward": "forward forwards fwd f forwardprice impliedforward implfwd impliedfwd fwdprice",
    "points": "points pips fwdpoints fwdpts fwdpips forwardpoints forwardpts forwardpips swappoints swappts",
    "spot": "spot spotprice underlyingprice underlyinglast s s0 spotref referencespot refspot indexlevel "
    "underlyingvalue activeunderlyingprice",
    "date": "date valuationdate quotedate tradedate asof asofdate valuedate pricingdate today actdate",
    "rate": "rate r interestrate riskfreerate zerorate riskfree zero domesticrate rd",
    "yield": "yield q dividendyield divyield implyld impliedyield foreignrate rf dividendrate",
    "discount": "discount discountfactor discountfactors df discfactor zerocouponprice zcprice",
    "right": "right type optiontype cp callput putcall cpflag optiontyp opttype typ",
}
_ROLES = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
_TIME_UNITS = {
    "business days": "business trading working bus bd bdays busdays",
    "years": "years year yrs yr y",
    "months": "months month mths mth mos mo",
    "weeks": "weeks week wks wk",
    "days": "days day dte calendar",
}
_TIME_LETTERS = {"m": "months", "w": "weeks", "d": "days"}
_UNIT_WORDS = {"pct", "percent", "per", "cent", "of", "in", "decimal", "fraction", "abs", "absolute", "bp", "bps"}
_TIME_WORDS = {word for words in _TIME_UNITS.values() for word in words.split()} - {"dte"}
_NO_TIME_ALONE = {"y", "business", "trading", "working", "bus", "calendar"}
_UNDERLYINGS = (
    "underlying underlyer underlier ticker symbol underlyingsymbol underlyingticker undsymbol actsymbol secid "
    "security stock asset index pair ccypair currencypair"
)
_BASE_WORDS = {"spot", "forward", "fwd"}


def words_of(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).replace("%", " pct ").replace("σ", "sigma")
    return re.findall(r"[a-z0-9]+", spaced.lower())


@lru_cache(maxsize=4096)
def role_of(heading: str) -> Role | None:
    """Units are ignored, so "Strike (% of spot)" is a strike and "Days to expiry" an expiry."""
    words = words_of(heading)
    for ignored in (set(), _UNIT_WORDS, _UNIT_WORDS | _TIME_WORDS, _UNIT_WORDS | _BASE_WORDS):
        if role := _ROLES.get("".join(word for word in words if word not in ignored)):
            return "strike" if role in ("spot", "forward") and "pct" in words else role
    if set(words) <= _TIME_WORDS and set(words) - _NO_TIME_ALONE:
        return "expiry"
    if len(words) > 1 and words[-1] in _TIME_LETTERS and _ROLES.get("".join(words[:-1])) == "expiry":
        return "expiry"
    # A currency or a remark in brackets.
    bare = re.sub(r"\(.*?\)|\[.*?\]", "", heading)
    return role_of(bare) if bare != heading else None


_SIDES = {"call": 1, "calls": 1, "c": 1, "ce": 1, "put": -1, "puts": -1, "p": -1, "pe": -1}
_SETTLED = "mid midprice mark markprice settle settlement settlepr settleprice settlementprice"
_QUALIFIER = re.compile(r"[012][0-9][0-5][0-9]|[1-9]|eod|closing|usd|eur|gbp|jpy|chf|inr|btc|eth")
"""When, how deep in the book or in what a price is taken: bid_1545, Bid 1, Ask (USD)."""
_CHAIN_SYNONYMS = {
    "bid": "bid bidprice bestbid bidpx bestbidprice geld",
    "ask": "ask askprice bestask askpx bestaskprice offer offerprice bestoffer brief",
    "last": f"last lastprice lastsale ltp price close premium {_SETTLED}",
    "root": "root optionroot tradingclass",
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
    bare = [word for word in words if word not in _SIDES and (":" in heading or not _QUALIFIER.fullmatch(word))]
    if role := _CHAIN_ROLES.get("".join(bare)) or ("last" if len(words) == 1 and words[0] in _SIDES else None):
        return role
    role = role_of(heading) or role_of(" ".join(bare))
    is_level = role != "strike" or not {"delta", "moneyness"} & set(words)
    return role if role in ("strike", "expiry", "right", "spot", "date", "vol") and is_level else None


def price_rank(heading: str) -> tuple[bool, str]:
    """The lowest is the best: a settlement or a mid before a last trade, and a plain heading before a qualified one."""
    words = [word for word in words_of(heading) if word not in _SIDES]
    plain = "".join(word for word in words if not _QUALIFIER.fullmatch(word))
    return plain not in _SETTLED.split(), " ".join(filter(_QUALIFIER.fullmatch, words))


def sided_role_of(heading: str) -> Role | None:
    """The role of a heading such as "Call IV", which holds one right's vols."""
    role = role_of(" ".join(word for word in words_of(heading) if word not in _SIDES)) if side_of(heading) else None
    return role if role in ("vol", "bid_vol", "ask_vol") else None


def right_named_in(text: str) -> str:
    """Call or put, if a title speaks of one and not the other."""
    rights = {word.removesuffix("s") for word in words_of(text)} & {"call", "put"}
    return rights.pop() if len(rights) == 1 else ""


def names_underlying(heading: str) -> bool:
    return "".join(words_of(heading)) in _UNDERLYINGS.split()


def says_vols(text: str) -> bool:
    return bool({"vol", "vols", "volatility", "volatilities", "iv", "ivs", "smile", "skew"} & set(words_of(text)))


def says_percent(text: str) -> bool:
    return re.search(r"\b(pct|per ?cent)\b", " ".join(words_of(text))) is not None


def time_unit_of(heading: str) -> str | None:
    """A single letter is a unit only as in "Maturity (m)" or tenor_m: in T/M it is the moneyness."""
    words = set(words_of(heading))
    if unit := next((unit for unit, names in _TIME_UNITS.items() if words & set(names.split())), None):
        return unit if words & _TIME_WORDS - _NO_TIME_ALONE or "y" in words or "dte" in words else None
    letter = re.search(r"[(\[](?:in )?([mwd])[)\]]|[a-z][ _]([mwd])$", heading.lower())
    return _TIME_LETTERS[letter[1] or letter[2]] if letter else None
