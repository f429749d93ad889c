"""`gridvol roll`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridvol.gui.terminal.shared import DONE, opened, print_json

if TYPE_CHECKING:
    from gridvol.models.workspace import Workspace

ABOUT = "move a workspace to a later date, and list what happened on the way"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workspace")
    parser.add_argument("--date", required=True, help="the new valuation date, as YYYY-MM-DD")
    parser.add_argument(
        "--spot",
        action="append",
        default=[],
        metavar="NAME=X",
        help="a market's new spot; X alone if there is one market",
    )
    parser.add_argument(
        "--history", action="append", default=[], metavar="NAME=FILE", help="closes to add to a market first"
    )
    parser.add_argument(
        "--output", type=Path, required=True, metavar="FILE", help="where to write the rolled workspace"
    )


def _by_market(flag: str, words: list[str], workspace: "Workspace") -> dict[str, str]:
    """A market's name may itself hold an equals sign, as EURUSD=X does."""
    from gridvol.models.errors import InputError
    from gridvol.models.workspace import choose_name

    texts: dict[str, str] = {}
    for word in words:
        known = max((name for name in workspace.markets if word.startswith(f"{name}=")), key=len, default=None)
        try:
            name = choose_name("market", known or word.rpartition("=")[0] or None, workspace.markets)
        except InputError as error:
            raise InputError(error.cause.replace("is required", "needs a market's name, as NAME=…"), (flag,)) from None
        if name in texts:
            raise InputError(f"is given twice for {name!r}", (flag,))
        texts[name] = word[len(known) + 1 :] if known else word
    return texts


def _with_histories(workspace: "Workspace", words: list[str]) -> "Workspace":
    from gridvol.models.errors import InputError
    from gridvol.models.files.history import HistoryOptions, read_closes
    from gridvol.models.files.quotes.quote_options import ChoiceNeeded

    markets = dict(workspace.markets)
    for name, file in _by_market("--history", words, workspace).items():
        try:
            found = read_closes(Path(file), HistoryOptions())
        except ChoiceNeeded as error:
            raise InputError(f"{error}. Name the file in the market's history instead, with '{error.option}'") from None
        doubts = found.doubts(markets[name].spot, workspace.valuation_date)
        print(f"{Path(file).name}: {' '.join((*found.notes, *doubts))}", file=sys.stderr)
        markets[name] = markets[name].replace(history=markets[name].history.updated(found.closes.by_date))
    return workspace.replace(markets=markets) if words else workspace


def run(arguments: argparse.Namespace) -> int:
    from gridvol import solvers
    from gridvol.models.errors import InputError
    from gridvol.models.files.quotes.quote_options import QuoteOptions
    from gridvol.models.files.reports import life, life_tables
    from gridvol.models.text.flags import read_flags

    def read(flag: str, key: str, text: str) -> Any:
        try:
            return getattr(QuoteOptions(**read_flags(QuoteOptions, {key: text})), key)
        except InputError as error:
            raise InputError(error.cause, (flag,)) from None

    day = read("--date", "valuation_date", arguments.date)
    workspace = _with_histories(opened(arguments.workspace), arguments.history)
    spots = {
        name: read("--spot", "spot", text) for name, text in _by_market("--spot", arguments.spot, workspace).items()
    }
    try:
        rolled = solvers.roll(workspace, day, spots)
    except InputError as error:
        raise (
            InputError(error.cause, ("--date",)) if error.place == ("date",) else error.in_file(arguments.workspace)
        ) from None
    solvers.save_workspace(rolled.workspace, arguments.output)
    coming = solvers.coming_events(rolled.workspace)
    if arguments.json:
        print_json(life.roll_report(rolled, coming))
    else:
        life_tables.print_events(f"From {workspace.valuation_date} to {day}", rolled.events)
        print()
        life_tables.print_events("Today and coming", coming, [f"Needed: {each}" for each in rolled.needs])
    return DONE
