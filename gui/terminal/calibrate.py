"""`gridvol calibrate`."""

import argparse
from typing import TYPE_CHECKING

from gridvol.gui.terminal.shared import (
    DONE,
    declare_output,
    load,
    print_json,
    watched,
)

if TYPE_CHECKING:
    from gridvol.models.workspace import Model

ABOUT = "fit a model to a market's quotes"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workspace")
    parser.add_argument("--model", metavar="NAME", help="needed where the workspace has several")
    parser.add_argument("--market", metavar="NAME", help="needed where the workspace has several")
    parser.add_argument("--fix", metavar="NAMES", help="heston only: parameters to hold, such as kappa,rho")
    parser.add_argument("--weights", metavar="KIND", help="heston only: equal, vega or relative")
    declare_output(parser)


def _with_fit_flags(model: "Model", arguments: argparse.Namespace) -> "Model":
    from gridvol.models import Heston, HestonFit, InputError

    fixed = None if arguments.fix is None else arguments.fix.replace(",", " ").split()
    given = {key: value for key, value in (("fixed", fixed), ("weights", arguments.weights)) if value is not None}
    if not given:
        return model
    if not isinstance(model, Heston):
        raise InputError("is for a heston model only", tuple(given))
    return model.replace(fit=(model.fit or HestonFit()).replace(**given))


def run(arguments: argparse.Namespace) -> int:
    from gridvol import solvers
    from gridvol.models.errors import InputError, naming
    from gridvol.models.files.reports import export, objects, terminal
    from gridvol.models.workspace import choose_name

    workspace = load(arguments)
    with naming(arguments.workspace):
        try:
            model = workspace.models[choose_name("model", arguments.model, workspace.models)]
            market = workspace.markets[choose_name("market", arguments.market, workspace.markets)]
            model = _with_fit_flags(model, arguments)
        except InputError as error:
            raise InputError(error.cause, (f"--{error.place[0]}".replace("fixed", "fix"),)) from None
        with watched() as monitor:
            calibration = solvers.calibrate(model, market, valuation_date=workspace.valuation_date, monitor=monitor)
    if arguments.json:
        print_json(objects.calibration_report(calibration))
    else:
        terminal.print_calibration(calibration)
    if arguments.output:
        export.export(arguments.output, "Calibration", export.calibration_rows(calibration), workspace)
    return DONE
