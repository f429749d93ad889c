"""`gridvol hedge`."""

import argparse

from gridvol.gui.terminal.shared import (
    DONE,
    as_flags,
    declare_output,
    declare_scheduler,
    load,
    print_json,
    second_engine_compiling,
    watched,
)

ABOUT = "give the book's Greeks, its vega map, and the vanillas that flatten that"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workspace")
    parser.add_argument(
        "--count", type=int, default=8, metavar="N", help="the most vanillas for a market; 8 by default"
    )
    declare_scheduler(parser)
    declare_output(parser)


def run(arguments: argparse.Namespace) -> int:
    from gridvol.models.errors import InputError
    from gridvol.models.files.reports import export, objects, terminal
    from gridvol.solvers.book.hedges import hedge_vega

    workspace = load(arguments)
    try:
        with as_flags(), second_engine_compiling(workspace, arguments), watched() as monitor:
            hedge = hedge_vega(workspace, arguments.count, scheduler=arguments.scheduler, monitor=monitor)
    except InputError as error:
        raise InputError(error.cause, ("--count",)) if error.place == ("count",) else error from None
    if arguments.json:
        print_json(objects.hedge_report(hedge))
    else:
        terminal.print_hedge(hedge)
    if arguments.output:
        rows, more = export.hedge_tables(hedge)
        export.export(arguments.output, "Hedges", rows, workspace, more)
    return DONE
