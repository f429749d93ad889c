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

ABOUT = "revalue the book under shifts in spot, vol, skew, time and the model"
_SHIFTS = {
    "spot_shifts": "in per cent, as --spot-shifts=-10,0,10",
    "vol_shifts": "in points, as --vol-shifts=-2,0,2",
    "days": "calendar days that pass first, as --days=0,1,7",
    "skew_shifts": "points added to low strikes' vols and taken from high ones",
    "vol_of_variance_shifts": "added to the model's vol of variance",
    "rho_shifts": "points added to the spot's correlation with its variance; 10 is 0.1",
    "correlation_shifts": "points added to the correlations between a basket's spots",
}


def _shifts(text: str) -> list[float]:
    from gridvol.models.errors import InputError
    from gridvol.models.text.flags import read_shifts

    try:
        return read_shifts(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(f"must be numbers between commas: {error}") from None


def _flag(argument: str) -> str:
    return f"--{argument}".replace("_", "-")


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workspace")
    for name, about in _SHIFTS.items():
        default = [-10, 0, 10] if name == "spot_shifts" else [0]
        parser.add_argument(_flag(name), type=_shifts, default=default, metavar="LIST", help=about)
    parser.add_argument(
        "--sticky", choices=("strike", "moneyness"), default="strike", help="what a quote's vol stays with"
    )
    declare_scheduler(parser)
    declare_output(parser)


def run(arguments: argparse.Namespace) -> int:
    from gridvol import solvers
    from gridvol.models.errors import InputError
    from gridvol.models.files.reports import export, objects, terminal

    workspace, shifts = load(arguments), {name: getattr(arguments, name) for name in _SHIFTS}
    try:
        with as_flags(), second_engine_compiling(workspace, arguments), watched() as monitor:
            scenarios = solvers.revalue(
                workspace, **shifts, sticky=arguments.sticky, scheduler=arguments.scheduler, monitor=monitor
            )
    except InputError as error:
        if error.place and error.place[0] in shifts:
            raise InputError(error.cause, (_flag(str(error.place[0])),)) from None
        raise
    if arguments.json:
        print_json(objects.risk_report(scenarios, arguments.sticky))
    else:
        terminal.print_scenarios(scenarios, arguments.sticky)
    if arguments.output:
        export.export(arguments.output, "Risk", export.scenario_rows(scenarios, arguments.sticky), workspace)
    return TRADE_FAILED if any(each.value is None for each in scenarios) else DONE
