"""From sheets of vols to a market."""

import math
from collections.abc import Sequence

from gridvol.models.errors import InputError, naming
from gridvol.models.files.quotes.carry import as_curve
from gridvol.models.files.quotes.headings import Role, side_of
from gridvol.models.files.quotes.quote_options import Dropped, ImportedQuotes, QuoteOptions
from gridvol.models.files.quotes.rights import right_needed
from gridvol.models.files.quotes.spot import LOOSE, ForwardCurve, Spots, coming_dividends
from gridvol.models.files.quotes.strikes import absolute_strikes
from gridvol.models.files.quotes.units import rounded
from gridvol.models.files.quotes.vol_sheet import Line, VolSheet, vol_cells
from gridvol.models.files.tables.cells import off_the_money
from gridvol.models.files.tables.table import Cell
from gridvol.models.market.curves import Rates
from gridvol.models.market.market import Forwards, Market, Quote


def _market_terms(
    files: Sequence[VolSheet], options: QuoteOptions, notes: list[str]
) -> tuple[Market | None, dict[float, float]]:
    """Spot and curves from the user, else from the files; and the files' forwards."""
    own: dict[Role, dict[float, float]] = {"forward": {}, "rate": {}, "yield": {}}
    given: dict[Role, Rates | None] = {"rate": options.rate, "yield": options.dividend_yield}
    for file in files:
        with naming(file.name):
            own["forward"] |= file.carry.forwards(options.spot or file.spot)
            for role, value in given.items():
                own[role] |= file.carry.rates(role) if value is None else {}
    rate = as_curve(own["rate"]) if options.rate is None else options.rate
    carry = as_curve(own["yield"]) if options.dividend_yield is None else options.dividend_yield
    today, own_spot, quoted = files[0].today, next((file.spot for file in files if file.spot), None), own["forward"]
    spot = options.spot or own_spot
    per_unit = Forwards.resolve(Market(spot=1.0, rate=rate, dividend_yield=carry), today)
    if spot is None and quoted:
        spot = rounded(quoted[min(quoted)] / per_unit.forward(min(quoted)))
        notes.append(f"The file gives no spot; {spot:.10g} is taken from its first forward.")
    if spot is None:
        return None, quoted
    spots = Spots(spot, spot)
    # One forward alone may hold any carry: nothing says that it is not a currency's.
    if len(quoted) > 1 and options.dividend_yield is None:
        curve = ForwardCurve(quoted, per_unit.rate, coming_dividends(options.dividends, today), LOOSE, True)
        with naming(files[0].name):
            spots = curve.settle(options.spot, own_spot if own_spot or options.spot else spot)
        notes += spots.notes
    market = Market(spot=spots.quoted, rate=rate, dividend_yield=carry, dividends=options.dividends)
    forwards = Forwards.resolve(market, today)
    gaps = {expiry: math.log(forwards.forward(expiry) / forward) for expiry, forward in quoted.items()}
    if any(abs(gap) > 1e-6 for gap in gaps.values()):
        implied = {t: (gap + float(per_unit.dividend_yield.integral(t))) / t for t, gap in gaps.items()}
        if options.dividend_yield is None and not forwards.dividends and max(map(abs, implied.values())) <= 1:
            carry = as_curve(implied)
            notes.append("The yield is set so that the market's forwards are the file's.")
        else:
            worst = math.expm1(max(gaps.values(), key=abs))
            notes.append(f"The spot and curves give forwards up to {worst:+.2%} from the file's, and are kept.")
    return market.replace(spot=spots.used, dividend_yield=carry), quoted


def market_from_vols(files: Sequence[VolSheet], options: QuoteOptions) -> ImportedQuotes:
    today, notes = files[0].today, list[str]()
    market, own_forwards = _market_terms(files, options, notes)
    forwards = Forwards.resolve(market, today) if market else None
    kept: dict[tuple[float, float], Line] = {}
    for file in files:
        with naming(file.name):
            strikes = absolute_strikes(file, forwards, own_forwards)
            for line, strike in zip(file.lines, strikes, strict=True):
                if math.isnan(strike):
                    file.dropped.append(Dropped(line.cells["strike"].row + 1, "no strike has this delta"))
                    continue
                assert forwards is not None
                first = kept.setdefault((line.years, strike), line)
                if first is not line:
                    forward = forwards.forward(line.years)
                    kept[line.years, strike] = _one_of(first, line, strike >= forward, file)
    assert market is not None
    with naming(files[0].name):
        quotes = [
            Quote(expiry=line.expiry, strike=strike, vol=line.vol, **line.band)
            for (_, strike), line in sorted(kept.items())
        ]
        market = market.replace(quotes=quotes)
    dropped = []
    for file in files:
        prefix = f"{file.sheet.label}: " if len(files) > 1 else ""
        dropped += [Dropped(each.row, prefix + each.reason) for each in sorted(file.dropped, key=lambda each: each.row)]
    file_notes = [note for file in files for note in file.notes]
    return ImportedQuotes(market, today, tuple(dropped), tuple(dict.fromkeys((*file_notes, *notes))))


def _one_of(first: Line, second: Line, above_forward: bool, file: VolSheet) -> Line:
    """Of two quotes at one point, a repeat is dropped, and of a call and a put the one out of the money is kept."""
    cells = [vol_cells(line.cells)[0] for line in (first, second)]
    rights, dropped = [line.cells.get("right", Cell(0, 0, "")) for line in (first, second)], file.dropped
    signs = [side_of(cell.text) for cell in rights]
    named = [off_the_money(line.cells["strike"]) == 0 for line in (first, second)]
    if named[0] != named[1]:
        dropped.append(Dropped(cells[named[1]].row + 1, "ATM is at a strike that has its own vol"))
        return (first, second)[named[0]]
    if first.vol == second.vol:
        dropped.append(Dropped(cells[1].row + 1, f"repeats {cells[0].name}"))
        return first
    if not any(signs) and rights[0].text != rights[1].text and "right" in file.found.headings:
        raise right_needed(file.found.rows.header[rights[0].column], rights[0])
    if sorted(signs) != [-1, 1]:
        raise InputError(cells[1].saying(f"has the expiry and strike of {cells[0].name}, but another vol"))
    keep = signs.index(1 if above_forward else -1)
    dropped.append(Dropped(cells[1 - keep].row + 1, "in the money; the other right's vol is kept"))
    return (first, second)[keep]
