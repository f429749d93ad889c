"""The command line: parse, then open the window or run a command.

Imports stand inside the functions, so that `--help` loads neither Qt nor numba.
"""

import argparse
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import Any

from gridvol.gui.terminal import calibrate, events, explain, hedge, price, quotes, risk, roll, solve
from gridvol.gui.terminal.shared import DONE, INTERRUPTED, REFUSED, TRADE_FAILED, load

_COMMANDS = {
    "price": price,
    "quotes": quotes,
    "calibrate": calibrate,
    "risk": risk,
    "hedge": hedge,
    "roll": roll,
    "events": events,
    "explain": explain,
    "solve": solve,
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from importlib.metadata import version

        print(f"gridvol {version('gridvol')}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridvol",
        usage="gridvol [WORKSPACE]\n       gridvol COMMAND ...",
        description="A pricing workstation. Without a command it opens the window, on WORKSPACE or the last book.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", prog="gridvol", required=True)
    for name, command in _COMMANDS.items():
        added = commands.add_parser(name, help=command.ABOUT, description=command.ABOUT, allow_abbrev=False)
        added.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        added.set_defaults(run=command.run)
        command.declare(added)
    return parser


def _for_argparse(words: list[str]) -> list[str]:
    """It would take the value in `--spot-shifts -10,0,10` or `--rate -0.5%` for a flag.

    Nor can it give `--greeks` an optional value without taking the workspace after it for one.
    """
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch("--[a-z-]+", joined[-1]) and re.match("-[0-9.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append("--all-greeks" if word == "--greeks=all" else word)
    return joined


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        print("gridvol: stopped", file=sys.stderr)
        return INTERRUPTED


def _run(words: list[str]) -> int:
    opens_window = not words or (len(words) == 1 and words[0] not in _COMMANDS and not words[0].startswith("-"))
    arguments = argparse.Namespace(run=_window, workspace=next(iter(words), None), output=None)
    if not opens_window:
        arguments = _parser().parse_args(_for_argparse(words))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")

    from gridvol.models.errors import InputError, SolverError

    try:
        return int(arguments.run(arguments))
    except (InputError, SolverError) as error:
        print(f"gridvol: {error}", file=sys.stderr)
        return REFUSED if isinstance(error, InputError) else TRADE_FAILED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Without this Python complains again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except Exception as error:
        from gridvol.solvers.runtime.bugs import explain_unexpected

        print(f"gridvol: {explain_unexpected(error)}", file=sys.stderr)
        return TRADE_FAILED


def _window(arguments: argparse.Namespace) -> int:
    from gridvol.gui import display
    from gridvol.resources import SAMPLE_WORKSPACE

    if obstacle := display.obstacle():
        subject = arguments.workspace or "the synthetic sample"
        print(f"gridvol: {obstacle}\nPricing {subject} in the terminal instead.", file=sys.stderr)
        return price.run(_parser().parse_args(["price", str(arguments.workspace or SAMPLE_WORKSPACE)]))
    from gridvol.solvers.first_run import compiling_ahead

    workspace = load(arguments) if arguments.workspace else None
    # The sample's calibration comes first, and compiles most of the random grid.
    with compiling_ahead(*(("heston", "paths", "grid") if workspace is None else ("paths", "grid", "heston"))):
        from gridvol.gui.app import run

        return run(arguments.workspace, workspace)


if __name__ == "__main__":
    sys.exit(main())
