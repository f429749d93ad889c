"""`gridvol explain`."""

import argparse

from gridvol.gui.terminal.shared import (
    DONE,
    TRADE_FAILED,
    as_flags,
    declare_output,
    declare_scheduler,
    load,
    opened,
    print_json,
    second_engine_compiling,
    watched,
)

ABOUT = "split the change in a book's value, plus the cash paid, by its causes"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", help="the earlier workspace")
    parser.add_argument("workspace", metavar="new", help="the later one")
    declare_scheduler(parser)
    declare_output(parser)


def run(arguments: argparse.Namespace) -> int:
    from gridvol import solvers
    from gridvol.models.files.reports import export, life, life_tables

    new, old = load(arguments), opened(arguments.old)
    with as_flags(), second_engine_compiling(new, arguments), watched() as monitor:
        explanation = solvers.explain(old, new, scheduler=arguments.scheduler, monitor=monitor)
    if arguments.json:
        print_json(life.explanation_report(explanation))
    else:
        life_tables.print_explanation(explanation)
    if arguments.output:
        export.export(arguments.output, "P&L", life.explanation_rows(explanation), new)
    return TRADE_FAILED if explanation.left_out else DONE
