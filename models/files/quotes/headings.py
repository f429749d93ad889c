"""What a column's heading or a fact's label stands for."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple, cast, get_args

from gridvol.models.files.quotes import vocabulary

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
"""The roles that a table of vols can use."""
VOLS: tuple[Role, ...] = ("vol", "bid_vol", "ask_vol")
PRICES = ("bid", "ask", "last")
CODED_RIGHT = re.compile(r"(.+) is (call|put)", re.IGNORECASE)
"""A heading that the user gives, such as "1 is call"."""

_UNSPACED_SIDES = "|".join(word for words in vocabulary.SIDES.values() for word in words.split() if word > "\u3000")
_WORD_BREAK = re.compile(rf"(?<=[a-z])(?=[A-Z])|(?={_UNSPACED_SIDES})")


@lru_cache(maxsize=4096)
def _words(text: str) -> tuple[str, ...]:
    spaced = re.sub(rf"({_UNSPACED_SIDES})", r"\1 ", _WORD_BREAK.sub(" ", text))
    letters = unicodedata.normalize("NFKD", spaced.replace("σ", "sigma").casefold()).replace("%", " pct ")
    return tuple(re.findall(r"[^\W_]+", "".join(each for each in letters if not unicodedata.combining(each))))


def words_of(text: str) -> list[str]:
    return list(_words(text[:300]))


_ROLES = {
    "".join(_words(word)): (role, tier)
    for role, tiers in vocabulary.HEADINGS.items()
    for tier, words in enumerate(tiers)
    for word in words.split()
}
_SIDES = {_words(word)[0]: sign for sign, words in vocabulary.SIDES.items() for word in words.split()}
_BANDS = {word: cast(Role, role) for role, words in vocabulary.BANDS.items() for word in words.split()}
_GLUED_SIDE = re.compile(r"(call|put|c|p)(.{2,})")
_QUALIFIER = re.compile(vocabulary.QUALIFIER)
_TIME_LETTERS = {"m": "months", "w": "weeks", "d": "days"}
_UNIT_WORDS = set(vocabulary.UNITS.split())
_TIME_WORDS = {word for words in vocabulary.TIME_UNITS.values() for word in words.split()} - {"dte", "yte"}
_NO_TIME_ALONE = {"y", "business", "trading", "working", "bus", "calendar"}
_BASE_WORDS = {"spot", "forward", "fwd"}


class Meaning(NamedTuple):
    role: str | None = None
    side: int = 0
    """1 if the column is the calls' own, −1 if the puts'."""
    rank: tuple[int, str] = (0, "")
    """Of columns with one role the lowest is the best: a mid before a last trade, and a plain heading first."""


def _look_up(words: list[str]) -> tuple[str, int] | None:
    """Units are ignored, so "Strike (% of spot)" is a strike and "Days to expiry" an expiry."""
    for ignored in (set(), _UNIT_WORDS, _UNIT_WORDS | _TIME_WORDS, _UNIT_WORDS | _BASE_WORDS):
        if found := _ROLES.get("".join(word for word in words if word not in ignored)):
            if ignored and (found[0] in PRICES or found[0] == "underlying") and set(words) & (ignored - {"in"}):
                continue  # As in "Price %" and "Day close".
            return ("strike", 0) if found[0] in ("spot", "forward") and "pct" in words else found
    if set(words) <= _TIME_WORDS and set(words) - _NO_TIME_ALONE:
        return "expiry", 0
    if len(words) > 1 and words[-1] in _TIME_LETTERS and _ROLES.get("".join(words[:-1])) == ("expiry", 0):
        return "expiry", 0
    return None


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning:
    """A column headed only "Call" or "Put" holds their prices."""
    if CODED_RIGHT.fullmatch(heading):
        return Meaning("right")
    # pandas tells a repeated heading apart as Bid.1, or as bid_x and bid_y.
    single = re.sub(r"(?<=[A-Za-z])\.[1-9]$|(?<=bid|ask)_[xy]$", "", heading)
    words = words_of(re.sub(r"(?i)(?<=bid|ask)([1-9])(?![0-9])", r" \1 ", single))
    if found := _look_up(words):
        return Meaning(found[0], 0, (found[1], ""))
    if words and words[0] not in _SIDES and (glued := _GLUED_SIDE.fullmatch(words[0])) and glued[2] in _ROLES:
        words[:1] = glued.groups()
    qualifiers = [word for word in words if _QUALIFIER.fullmatch(word) and ":" not in heading]
    signs, bare = {_SIDES[word] for word in words if word in _SIDES}, [word for word in words if word not in _SIDES]
    found = _look_up([word for word in bare if word not in qualifiers]) if bare or len(words) != 1 else ("last", 1)
    if found and (not qualifiers or found[0] in (*PRICES, "spot", "strike", *VOLS)):
        return Meaning(found[0], signs.pop() if len(signs) == 1 else 0, (found[1], " ".join(qualifiers)))
    # A currency or a remark in brackets.
    plain = re.sub(r"\(.*?\)|\[.*?\]", "", heading)
    return meaning_of(plain) if plain != heading else Meaning()


def role_of(heading: str) -> Role | None:
    """Its role in a table of vols, unless the column is one right's own."""
    role, side, _ = meaning_of(heading)
    return cast(Role, role) if role in get_args(Role) and not side else None


@lru_cache(maxsize=4096)
def side_of(text: str) -> int:
    """1 if the text speaks of calls, −1 if of puts, and otherwise 0."""
    signs = {_SIDES[word] for word in words_of(text) if word in _SIDES}
    return signs.pop() if len(signs) == 1 else 0


def band_of(text: str) -> Role | None:
    """For Bid, Ask or Mid with nothing beside it: the role that it has if it heads vols."""
    return _BANDS.get(text.strip().lower())


def band_named_in(text: str) -> Role | None:
    bands = {_BANDS[word] for word in words_of(text) if word in _BANDS}
    return bands.pop() if len(bands) == 1 else None


def right_named_in(text: str) -> str:
    """Call or put, if a title speaks of one and not the other."""
    rights = {word.removesuffix("s") for word in words_of(text)} & {"call", "put"}
    return rights.pop() if len(rights) == 1 else ""


def says_vols(text: str) -> bool:
    return bool({"vol", "vols", "volatility", "volatilities", "iv", "ivs", "smile", "skew"} & set(words_of(text)))


def says_percent(text: str) -> bool:
    return re.search(r"\b(pct|per ?cent)\b", " ".join(words_of(text))) is not None


def time_unit_of(heading: str) -> str | None:
    """A single letter is a unit only as in "Maturity (m)" or tenor_m: in T/M it is the moneyness."""
    words = set(words_of(heading))
    if unit := next((unit for unit, names in vocabulary.TIME_UNITS.items() if words & set(names.split())), None):
        return unit if words & (_TIME_WORDS - _NO_TIME_ALONE | {"y", "dte", "yte"}) else None
    letter = re.search(r"[(\[](?:in )?([mwd])[)\]]|[a-z][ _]([mwd])$", heading.lower())
    return _TIME_LETTERS[letter[1] or letter[2]] if letter else None
