"""The names of months and weekdays, in the languages of the world's exchanges."""

import unicodedata
from functools import cache

_LANGUAGES = "de de_AT fr es it pt nl sv da nb fi pl cs sk sl hr hu ro tr el ru uk bg ca id".split()  # noqa: SIM905
_SPREADSHEETS = {"sept": {9}, "mrz": {3}}
WEEKDAY = 0
"""Stands for a weekday among the months' numbers."""


def _folded(word: str) -> str:
    return "".join(each for each in unicodedata.normalize("NFD", word.casefold()) if each.isalpha())


@cache
def _names(*languages: str) -> dict[str, set[int]]:
    from babel import Locale  # Slow to import, and most input has no month's name.

    names = {name: set(months) for name, months in _SPREADSHEETS.items()}
    for locale in map(Locale.parse, languages):
        for context in ("format", "stand-alone"):
            for width in ("abbreviated", "wide"):
                for month, name in locale.months[context][width].items():
                    word = _folded(name.replace("’", " ").split()[-1])
                    for each in (word, word[:3]) if width == "abbreviated" else (word,):
                        names.setdefault(each, set()).add(month)
                for name in locale.days[context][width].values():
                    names.setdefault(_folded(name), set()).add(WEEKDAY)
    return names


def meanings_of(word: str) -> set[int]:
    """The months that `word` can name, and WEEKDAY if it can name one. English prevails."""
    word = _folded(word)
    return _names("en").get(word) or _names(*_LANGUAGES).get(word, set())


def is_weekday(word: str) -> bool:
    return WEEKDAY in meanings_of(word) or WEEKDAY in _names(*_LANGUAGES).get(_folded(word), ())
