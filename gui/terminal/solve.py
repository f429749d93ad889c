"""`gridvol solve`."""

import argparse

from gridvol.gui.terminal.shared import DONE, opened, print_json, watched

ABOUT = "find the value of a contract's term that gives a price"
_FLAGS = {"trade": "--trade", "term": "--for", "price": "--price"}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workspace")
    parser.add_argument("--trade", required=True, metavar="ID", help="the trade's id")
    parser.add_argument(
        "--for",
        dest="term",
        required=True,
        metavar="KEY",
        help="a numeric key of its contract, or a script's parameter",
    )
    parser.add_argument("--price", required=True, metavar="X", help="of one unit: a note at 98.5 is 0.985, or 98.5%%")


def run(arguments: argparse.Namespace) -> int:
    from gridvol import solvers
    from gridvol.models.errors import InputError, at
    from gridvol.models.files.reports.terminal import print_table
    from gridvol.models.text.formatting import with_error
    from gridvol.models.text.numbers import Notation, read_fraction

    with at("--price"):
        price = read_fraction(arguments.price, Notation(), in_percent=False)
    workspace = opened(arguments.workspace)
    try:
        with watched() as monitor:
            found = solvers.solve(workspace, arguments.trade, arguments.term, price, monitor=monitor)
    except InputError as error:
        flag = _FLAGS.get(str(error.place[0])) if error.place else None
        raise InputError(error.cause, (flag,)) if flag else error from None
    if arguments.json:
        print_json({key: getattr(found, key) for key in ("value", "error", "status", "messages", "seconds")})
    else:
        row = arguments.trade, f"{price:.10g}", arguments.term, *with_error(found.value, found.error), found.status
        print_table(("trade", ">price", "term", ">value", ">error", "status"), [row], found.messages)
    return DONE
