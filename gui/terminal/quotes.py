"""`gridvol quotes`."""

import argparse

from gridvol.gui.terminal.shared import (
    DONE,
    print_json,
)

ABOUT = "read quote files and show what was understood"
_QUOTE_FLAGS: dict[str, tuple[str, str]] = {
    "spot": ("--spot", "the underlying's price"),
    "valuation_date": ("--date", "the day of the quotes, as YYYY-MM-DD"),
    "time": ("--time", "the time of the quotes in UTC, as 14:30"),
    "rate": ("--rate", "the continuous rate, as 0.025 or 2.5%"),
    "yield": ("--yield", "the continuous dividend yield, as 0.01 or 1%"),
    "sheet": ("--sheet", "a sheet, by its name or a part that several share; or one of several underlyings"),
    "block": ("--block", "of matrices one under another: its number, its caption, or all"),
    "columns": ("--columns", "new headings by column letter, as C=strike,H=ignore"),
    "expiry": ("--expiry", "the expiry of rows that give none, as YYYY-MM-DD"),
    "layout": ("--layout", "a matrix's first column: strikes_down or expiries_down"),
    "strikes": ("--strikes", "absolute, delta, or percent_ or fraction_ and then spot or forward"),
    "expiries": ("--expiries", "the unit of plain numbers: years, months, weeks or days"),
    "vols": ("--vols", "decimal or percent"),
    "dates": ("--dates", "day_first or month_first"),
    "exercise": ("--exercise", "of a chain's options: european or american"),
    "premium": ("--premium", "what a chain's prices are in: currency, underlying, or scaled by a round factor"),
    "delta": ("--delta", "FX: spot, forward, spot_premium or forward_premium"),
    "atm": ("--atm", "FX: delta_neutral or forward"),
    "butterfly": ("--butterfly", "FX: smile, or broker for a strangle at one vol"),
}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="file")
    for key, (flag, about) in _QUOTE_FLAGS.items():
        parser.add_argument(flag, dest=key, metavar=flag[2:].upper(), help=about.replace("%", "%%"))


def _flag_for(option: str, answer: str) -> str:
    flag, about = _QUOTE_FLAGS[option]
    example = f'"{answer}"' if " " in answer else answer
    return f"Give {flag}: {about}" + f" (for example {flag} {example})" * bool(answer)


def run(arguments: argparse.Namespace) -> int:
    from gridvol.models.errors import InputError
    from gridvol.models.files.quotes.quote_options import ChoiceNeeded, QuoteOptions
    from gridvol.models.files.reports import objects, terminal
    from gridvol.models.text.flags import read_flags
    from gridvol.solvers import read_quotes

    texts = {key: text for key in _QUOTE_FLAGS if (text := getattr(arguments, key)) is not None}
    try:
        imported = read_quotes(*arguments.files, **read_flags(QuoteOptions, texts))
    except ChoiceNeeded as error:
        raise InputError(error.asking(lambda question: _flag_for(question.option, question.answer))) from None
    except InputError as error:
        if error.place and error.place[0] in _QUOTE_FLAGS and not error.source:
            raise InputError(error.cause, (_QUOTE_FLAGS[str(error.place[0])][0],)) from None
        raise
    if arguments.json:
        print_json(objects.quotes_report(imported) | {"calendar": imported.calendar})
    else:
        terminal.print_quotes(imported)
        if imported.calendar:
            print(f'Its symbol suggests "calendar": "{imported.calendar}" for the market.')
    return DONE
