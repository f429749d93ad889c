"""Dates, listed months and tenors as people write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache

from gridvol.models.errors import AmbiguousError, InputError, quoted
from gridvol.models.text.months import WEEKDAY, is_weekday, meanings_of
from gridvol.models.text.numbers import open_mark, plain

_LETTER = r"[^\W\d_]"
_NAME = rf"(?<!{_LETTER})(?P<month>{_LETTER}{{3,12}})(?!{_LETTER})\.?"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|er|º)?"
_FULL_YEAR = r"(?:19|2[01])[0-9]{2}"
_YEAR = rf"'?(?P<year>{_FULL_YEAR}|[0-9]{{2}})"
_GAP = r"(?: (?:de|del|of) |[-_/.,]? ?)"
_CLOCK = r"[0-9]{1,2}(?:[:h][0-9]{2}|\.[0-9]{2}\.[0-9]{2}| ?[ap]m\b)"
_FORMS = (
    r"(?P<year>[0-9]{4}) ?[-_/.年년] ?(?P<month>[0-9]{1,2}) ?[-_/.月월] ?(?P<day>[0-9]{1,2}) ?[日일]?",
    r"(?P<first>[0-9]{1,2})(?P<mark>[-/.]) ?(?P<second>[0-9]{1,2})(?P=mark) ?(?P<year>[0-9]{4}|[0-9]{2})",
    rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
    rf"{_NAME}{_GAP}{_DAY}(?![0-9])(?: [0-9:]{{8}}(?: [a-z]{{3,4}})?)?{_GAP}{_YEAR}",
    rf"(?P<year>{_FULL_YEAR}){_GAP}{_NAME}{_GAP}{_DAY}(?![ ,]+[0-9]{{4}})",
)
_COMPACT = rf"(?P<year>{_FULL_YEAR})(?P<month>[01][0-9])(?P<day>[0-3][0-9])"
_BEFORE = rf"(?:(?P<weekday>{_LETTER}{{2,12}}(?:-feira)?)\.?,? )?"
_AFTER = rf"\.?(?: ?[гrр]\.?| года|Z)?(?:[ ,T@:_-]+(?:{_LETTER}{{1,4}}\.? ){{0,2}}{_CLOCK}.*)?"
_WHOLE = tuple(re.compile(f"{_BEFORE}{form}{_AFTER}", re.IGNORECASE) for form in _FORMS)
_INSIDE = tuple(
    re.compile(rf"(?<![0-9])(?<![0-9]:)(?={form}(?![0-9]|:[0-9]))", re.IGNORECASE) for form in (*_FORMS, _COMPACT)
)
_MONTH_ALONE = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_NAME}{_GAP}'?(?P<year>(?:20)?[0-9]{{2}})",
        r"(?P<year>20[0-9]{2})-?(?P<month>[01][0-9])",
        r"(?P<year>20[0-9]{2}) ?[年년] ?(?P<month>[01]?[0-9]) ?[月월]",
        r"(?P<month>[01]?[0-9])/(?P<year>20[0-9]{2})",
    )
)
_THREE_NUMBERS = re.compile(r"[0-9][-/.] ?[0-9]+[-/.]")
_MONTH_CODES = "FGHJKMNQUVXZ"
_CODE = re.compile(rf"([{_MONTH_CODES}]) ?([0-9]{{1,2}}|20[0-9]{{2}})", re.IGNORECASE)
_TENOR = re.compile(r"([0-9]{1,5}(?:[.,][0-9]+)?) ?(d|days?|w|wks?|weeks?|m|mo|mths?|months?|y|yrs?|years?)", re.I)
_YEARS_AND_MONTHS = re.compile(r"([0-9]{1,2}) ?y ?([0-9]{1,2}) ?m", re.IGNORECASE)
_SERIAL_DAYS = range(25_000, 80_000)
_SERIAL_EPOCH = date(1899, 12, 30)
_UNIX_SECONDS = range(10**9, 4 * 10**9)
_FRIDAY = 4
_LONGEST_DATE, _LONGEST_TITLE = 80, 300
_FURTHEST_CODE_YEARS = 8


def _months(text: str) -> set[int]:
    return {int(text)} if text.isdigit() else meanings_of(text) - {WEEKDAY}


def _year(text: str) -> int:
    return int(text) + (0 if len(text) > 2 else 2000 if int(text) < 80 else 1900)


def is_month(word: str) -> bool:
    return bool(_months(word))


def date_of(year: str, month: str, day: str) -> date | None:
    """From its written parts, or None if they make no date. The month is a number or a name."""
    try:
        (number,) = _months(month)
        return date(_year(year), number, int(day))
    except ValueError:
        return None


def _own_order(found: re.Match[str]) -> bool | None:
    """Whether the day is first, where the numbers prove it."""
    first, second = int(found["first"]), int(found["second"])
    return first > 12 if max(first, second) > 12 else None


def _date_in(found: re.Match[str], day_first: bool | None) -> date:
    parts, text = found.groupdict(), quoted(found.string)
    if "first" in parts:
        day_first = _day_first_among([found]) if day_first is None else day_first
        if day_first is None and int(parts["first"]) != int(parts["second"]):
            raise AmbiguousError(f"{text} could be day first or month first", "dates", "write it as 2026-12-18")
        parts["day"], parts["month"] = (parts["first"], parts["second"])[:: 1 if day_first else -1]
    if len(_months(parts["month"])) > 1:
        raise InputError(f"{text} names different months in different languages; write it as 2026-12-18")
    if (day := date_of(parts["year"], parts["month"], parts["day"])) is None:
        raise InputError(f"{text} is not a date: the calendar has no such day")
    return day


@lru_cache(maxsize=4096)
def _match(text: str) -> re.Match[str] | None:
    if not 5 < len(text) <= _LONGEST_DATE:
        return None
    text = " ".join(plain(text).split())
    for found in filter(None, (pattern.fullmatch(text) for pattern in _WHOLE)):
        if is_month(found.groupdict().get("month", "1")) and (not found["weekday"] or is_weekday(found["weekday"])):
            return found
    return None


def looks_like_date(text: str) -> bool:
    return _match(text) is not None


def parse_date(text: str, day_first: bool | None = None) -> date | None:
    """None if `text` is not written as a date. A weekday before it and a time of day after it are passed over."""
    found = _match(text)
    return _date_in(found, day_first) if found else None


def _day_first_among(dates: Iterable[re.Match[str]]) -> bool | None:
    """Dates written with points have the day first, unless one of them proves otherwise."""
    matches = [found for found in dates if "first" in found.re.groupindex]
    if orders := set(map(_own_order, matches)) - {None}:
        return True in orders
    return True if matches and all(found["mark"] == "." for found in matches) else None


def day_is_first(texts: Iterable[str], choice: str = "auto") -> bool | None:
    """The user's `choice` of day_first or month_first, or else what the dates among `texts` show, if anything."""
    if choice != "auto":
        return choice == "day_first"
    return _day_first_among(filter(None, map(_match, filter(_THREE_NUMBERS.search, texts))))


def numbered_date(number: float) -> date | None:
    """20261218, a spreadsheet's serial number, or Unix time in seconds or their thousandths, millionths and so on."""
    if not 0 < number < 1e19:
        return None
    if int(number) in _SERIAL_DAYS:
        return _SERIAL_EPOCH + timedelta(days=int(number))
    for seconds in (int(number) // 1000**power for power in range(4)):
        if seconds in _UNIX_SECONDS:
            return date(1970, 1, 1) + timedelta(seconds=seconds)
    found = re.fullmatch(_COMPACT, f"{number:.15g}")
    return _date_in(found, None) if found else None


def dates_within(text: str, day_first: bool | None = None) -> set[date]:
    """The unambiguous dates inside longer text, such as a title or a file's name."""
    text, days = plain(text[:_LONGEST_TITLE]), set()
    for found in (found for pattern in _INSIDE for found in pattern.finditer(text)):
        parts = found.groupdict()
        # Among other numbers, two digits are a year only after a day and a month's name.
        sure = len(parts["year"]) == 4 or ("day" in parts and found.start("day") < found.start("month"))
        if sure and is_month(parts.get("month", "1")):
            with suppress(InputError):
                days.add(_date_in(found, day_first))
    return days


def date_within(text: str) -> date | None:
    """The date inside `text`, if it holds exactly one."""
    days = dates_within(text)
    return days.pop() if len(days) == 1 else None


def _third_friday(year: str, month: str) -> date | None:
    earliest = date_of(year, month, "15")
    return earliest + timedelta((_FRIDAY - earliest.weekday()) % 7) if earliest else None


def third_friday(text: str) -> date | None:
    """The usual listed expiry of a month that is written without a day: Mar-26, MAR26, 2026-03."""
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _MONTH_ALONE)), None)
    return _third_friday(found["year"], found["month"]) if found else None


def check_month(text: str, expiry: date, today: date) -> None:
    """A month that is long past, such as Mar 20, is more likely a day of this year."""
    if expiry.year < today.year and (today - expiry).days > 62:
        raise InputError(f"{quoted(text)} is a month of {expiry.year}, or a day without its year; write the whole date")


def coded_month(text: str, today: date) -> date | None:
    """The third Friday of a futures month, Z7 or Z27. One digit is the next year that ends in it."""
    if not (found := _CODE.fullmatch(text)):
        return None
    letter, year = found[1].upper(), found[2]
    month = str(_MONTH_CODES.index(letter) + 1)
    if len(year) > 1:
        return _third_friday(year, month)
    coming = today.year + (int(year) - today.year) % 10
    expiry = _third_friday(str(coming), month)
    if expiry and today <= expiry and coming - today.year <= _FURTHEST_CODE_YEARS:
        return expiry
    past = coming if coming == today.year else coming - 10
    raise InputError(f"{quoted(text)} could be in {past} or in {past + 10}; write two digits of the year")


def parse_tenor(text: str) -> tuple[float, str] | None:
    """A count, and its unit: D, W, M or Y. Only days run to thousands, so only 1,095d is too doubtful to be one."""
    if text.upper() in ("ON", "O/N"):
        return 1.0, "D"
    if found := _YEARS_AND_MONTHS.fullmatch(text):
        return 12.0 * int(found[1]) + int(found[2]), "M"
    found = _TENOR.fullmatch(text)
    if found is None or (found[2][0] in "dD" and open_mark(found[1])):
        return None
    return float(found[1].replace(",", ".")), found[2][0].upper()
