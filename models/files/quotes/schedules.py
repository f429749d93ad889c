"""Zero curves and dividend schedules, as tables of a time and a number."""

import math
from typing import Any

from gridvol.models.errors import InputError
from gridvol.models.files.quotes import units
from gridvol.models.files.quotes.headings import meaning_of, role_of, time_unit_of, words_of
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.sheet import HEADER_SEARCH_ROWS, Sheet
from gridvol.models.files.tables.cells import is_hole, is_label, tenor
from gridvol.models.files.tables.table import Cell, first_of
from gridvol.models.market.times import Time, check_date, check_time, is_tenor, nominal_years, years

_AMOUNTS = {"amount", "dividend", "dividends", "cash"}


def _time(sheet: Sheet, cell: Cell, heading: str) -> Time:
    if day := sheet.reader.any_date(cell):
        return day.isoformat()
    count, letter = tenor(cell) or (sheet.number(cell, "a time"), "")
    try:
        if letter and count.is_integer():
            return check_time(f"{int(count)}{letter}")
        return check_time(units.in_years(count, letter or time_unit_of(heading) or "years"))
    except InputError as error:
        raise InputError(cell.saying(f"is not a time: it {error.cause}")) from None


def _zero_rates(sheet: Sheet, times: list[Time], cells: list[Cell]) -> list[tuple[Time, float]]:
    """From discount factors. A date whose factor is 1 is the curve's own."""
    factors = [sheet.number(cell, "a discount factor") for cell in cells]
    today, curve = sheet.options.valuation_date, []
    if today is None and factors[0] == 1 and isinstance(times[0], str) and not is_tenor(times[0]):
        today = check_date(times[0])
    for written, factor, cell in zip(times, factors, cells, strict=True):
        if not 0 < factor < 2:
            raise InputError(cell.saying("cannot be a discount factor"))
        time = nominal_years(str(written)) if today is None and is_tenor(written) else written
        if today is None and isinstance(time, str):
            raise ChoiceNeeded(
                cell.saying("discounts from a date, and the curve gives no quote date"), "valuation_date"
            )
        if (length := years(time, today)) > 0:
            curve.append((time, -math.log(factor) / length))
    if not curve:
        raise InputError(cells[-1].saying("is the last discount factor, and is not for a later day"))
    return curve


def read_schedule(sheet: Sheet) -> tuple[str, Any] | None:
    """The market's field that the sheet gives (`rate`, `dividend_yield` or `dividends`) and its value, if it is one."""
    rows = sheet.table.rows
    for index, header in enumerate(rows[:HEADER_SEARCH_ROWS]):
        roles = {
            at: role_of(cell.text) or ("amount" if _AMOUNTS & set(words_of(cell.text)) else None)
            for at, cell in header.items()
        }
        when = next((at for at, role in roles.items() if role in ("expiry", "date")), None)
        what = next((at for at, role in roles.items() if role in ("rate", "yield", "amount")), None)
        what = next((at for at, role in roles.items() if role == "discount"), None) if what is None else what
        if when is None or what is None:
            continue
        if (
            any(meaning_of(cell.text).role in ("bid", "last", "vol") for cell in header.values())
            or {"strike", "vol", "bid_vol", "spot"} & set(roles.values())
            or any(words_of(cell.text)[:1] == ["atm"] for cell in header.values())
            or len(header) > 6
            or any(sheet.reader.number(cell) for cell in header.values())
        ):
            return None
        body = [row for row in rows[index + 1 :] if when in row and what in row and not is_hole(row[what])]
        body = [row for row in body if not is_label(first_of(row))]
        if not body:
            return None
        times = [_time(sheet, row[when], header[when].text) for row in body]
        cells = [row[what] for row in body]
        numbers = [sheet.number(cell, f"a {roles[what]}") for cell in cells]
        sheet.roles = {when: "time", what: str(roles[what])}
        if roles[what] == "discount":
            return "rate", _zero_rates(sheet, times, cells)
        if roles[what] == "amount":
            return "dividends", [{"time": time, "amount": amount} for time, amount in zip(times, numbers, strict=True)]
        divisor = units.rate_divisor(cells, numbers, header[what].text, str(roles[what]))
        curve = [(time, float(f"{rate / divisor:.15g}")) for time, rate in zip(times, numbers, strict=True)]
        return "rate" if roles[what] == "rate" else "dividend_yield", curve
    return None
