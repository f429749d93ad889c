"""Checks that the sheets and files of one import are parts of one surface."""

import re
from collections.abc import Sequence

from gridvol.models.errors import InputError
from gridvol.models.files.quotes.chain import Chain, Listed
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.selection import MOST_REPEATED, listing
from gridvol.models.files.quotes.sheet import Sheet
from gridvol.models.files.quotes.symbols import MONTH_WORD
from gridvol.models.files.quotes.underlyings import underlying_of
from gridvol.models.files.quotes.vol_sheet import VolSheet

_NO_NAME = re.compile(
    rf"[0-9]+[a-z]{{0,2}}|[0-9]*{MONTH_WORD}[0-9]*"
    r"|(sheet|tabelle|feuil|hoja|table|page|part|exp|expiry|expiration|maturity|t|q)[0-9]*|calls?|puts?"
    r"|options?|chain|quotes|data|prices|index|weekly|weeklies|monthly|monthlies|quarterly|leaps|near|next|mid|far"
    r"|front|back|short|long|term|days?|weeks?|months?|years?"
)
_WIDEST_SPOT_RATIO = 1.1


def check_sheet_names(sheets: Sequence[Sheet]) -> None:
    """Sheets named for their expiries or rights make one chain; sheets named for their underlyings do not."""
    words = (re.findall(r"[^\W_]+", sheet.title.lower()) for sheet in sheets)
    names = [
        named for each in words if (named := {underlying_of(word) for word in each if not _NO_NAME.fullmatch(word)})
    ]
    if names and not set.intersection(*names):
        titles = listing([repr(sheet.title) for sheet in sheets])
        raise ChoiceNeeded(
            f"its chains may be on different underlyings: {titles}",
            "sheet",
            sheets[0].title,
            source=str(sheets[0].path),
        )


def check_one_underlying(parts: Sequence[Chain | VolSheet], spot: float | None) -> None:
    """With the user's `spot`, the files' own need not agree."""
    named = [each for each in parts if each.underlying]
    for each in named:
        if each.underlying != named[0].underlying:
            cause = f"is on {each.underlying}, but {named[0].name} is on {named[0].underlying}"
            if each.name.startswith(f"{named[0].name.partition(', sheet ')[0]}, sheet "):
                raise ChoiceNeeded(cause, "sheet", named[0].underlying, source=each.name)
            raise InputError(f"{cause}; import one at a time, or ignore the column that says so", source=each.name)
    spots = [(each.spot, each.name) for each in parts if each.spot and not spot]
    for level, name in spots:
        if not 1 / _WIDEST_SPOT_RATIO < level / spots[0][0] < _WIDEST_SPOT_RATIO:
            cause = (
                f"its spot, {level:g}, is far from that of {spots[0][1]}, {spots[0][0]:g}; is it another underlying?"
            )
            raise ChoiceNeeded(cause, "spot", source=name)


def check_one_day(parts: Sequence[Chain | VolSheet]) -> None:
    for each in parts:
        if each.today != parts[0].today:
            raise ChoiceNeeded(f"its quote date is not that of {parts[0].name}", "valuation_date", source=each.name)


def check_one_snapshot(chains: Sequence[Chain]) -> None:
    """Whatever else tells two sets of prices apart, most options then come twice."""
    seen: dict[tuple[object, ...], tuple[Chain, Listed]] = {}
    repeats = []
    for chain in chains:
        for each in chain.options:
            home, first = seen.setdefault((chain.expiries[each.expiry], each.root, *each[3:5]), (chain, each))
            if first is not each and str(first[5:]) != str(each[5:]):
                repeats.append((chain, each, home, first))
    if repeats and len(repeats) >= MOST_REPEATED * sum(len(chain.options) for chain in chains):
        chain, each, home, first = repeats[0]
        raise InputError(
            f"row {each.row} prices the option of row {first.row}{'' if home is chain else f' of {home.label}'} "
            f"again, and so do {len(repeats) - 1:,} more; keep one time and one underlying, or name the column of "
            "dates, expiries or underlyings that tells them apart",
            source=chain.name,
        )
