"""`gridvol events`."""

import argparse

from gridvol.gui.terminal.shared import DONE, opened, print_json

ABOUT = "list today's and the coming fixings, expiries, payments and dividends, and the barriers that are near"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workspace")
    parser.add_argument("--days", type=int, default=14, metavar="N", help="how far to look ahead; 14 by default")


def run(arguments: argparse.Namespace) -> int:
    from gridvol import solvers
    from gridvol.models.errors import InputError, naming
    from gridvol.models.files.reports import life, life_tables

    if arguments.days < 0:
        raise InputError(f"must not be negative, got {arguments.days}", ("--days",))
    workspace = opened(arguments.workspace)
    with naming(arguments.workspace):
        events = solvers.coming_events(workspace, arguments.days)
    if arguments.json:
        print_json({"events": list(map(life.event_object, events))})
    else:
        life_tables.print_events("Today and coming", events)
    return DONE
