"""`gridvol risk`."""

import argparse

from gridvol.gui.terminal.shared import (
    DONE,
    TRADE_FAILED,
    as_flags,
    declare_output,
    declare_scheduler,
    load,
    print_json,
    second_engine_compiling,
    watched,
)

ABOUT = "revalue the book under shifts in spot and vol"


def _shifts(text: str) -> list[float]:
    from gridvol.models.errors import InputError
    from gridvol.models.text.flags import read_shifts

    try:
        return read_shifts(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(f"must be numbers between commas: {error}") from None


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workspace")
    parser.add_argument(
        "--spot-shifts",
        type=_shifts,
        default=[-10, 0, 10],
        metavar="LIST",
        help="in per cent, as --spot-shifts=-10,0,10",
    )
    parser.add_argument(
        "--vol-shifts", type=_shifts, default=[0], metavar="LIST", help="in points, as --vol-shifts=-2,0,2"
    )
    parser.add_argument(
        "--sticky", choices=("strike", "moneyness"), default="strike", help="what a quote's vol stays with"
    )
    declare_scheduler(parser)
    declare_output(parser)


def run(arguments: argparse.Namespace) -> int:
    from gridvol import solvers
    from gridvol.models.files.reports import export, objects, terminal

    workspace, shifts = load(arguments), (arguments.spot_shifts, arguments.vol_shifts)
    with as_flags(), second_engine_compiling(workspace, arguments), watched() as monitor:
        scenarios = solvers.revalue(
            workspace, *shifts, sticky=arguments.sticky, scheduler=arguments.scheduler, monitor=monitor
        )
    if arguments.json:
        print_json(objects.risk_report(scenarios, arguments.sticky))
    else:
        terminal.print_scenarios(scenarios, arguments.sticky)
    if arguments.output:
        export.export(arguments.output, "Risk", export.scenario_rows(scenarios, arguments.sticky), workspace)
    return TRADE_FAILED if any(each.value is None for each in scenarios) else DONE
