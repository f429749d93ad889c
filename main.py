"""The command line: parse, then open the window or run a command.

Imports stand inside the functions, so that `--help` loads neither Qt nor numba.
"""

import argparse
import io
import json
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridvol.models.workspace import Model, Workspace
    from gridvol.solvers import Monitor

DONE, TRADE_FAILED, REFUSED, INTERRUPTED = 0, 1, 2, 130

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


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from importlib.metadata import version

        print(f"gridvol {version('gridvol')}")
        parser.exit()


def _shifts(text: str) -> list[float]:
    from gridvol.models.errors import InputError
    from gridvol.models.text.flags import read_shifts

    try:
        return read_shifts(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(f"must be numbers between commas: {error}") from None


def _parser() -> tuple[argparse.ArgumentParser, set[str]]:
    parser = argparse.ArgumentParser(
        prog="gridvol",
        usage="gridvol [WORKSPACE]\n       gridvol COMMAND ...",
        description="A pricing workstation. Without a command it opens the window, on WORKSPACE or on a sample.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", prog="gridvol", required=True)

    def command(name: str, run: Any, about: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        added.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        added.set_defaults(run=run)
        return added

    price = command("price", _price, "price every trade of a workspace")
    price.add_argument("workspace")
    price.add_argument("--greeks", action="store_true", help="also give the sensitivities")
    quotes = command("quotes", _quotes, "read quote files and show what was understood")
    quotes.add_argument("files", nargs="+", metavar="file")
    for key, (flag, about) in _QUOTE_FLAGS.items():
        quotes.add_argument(flag, dest=key, metavar=flag[2:].upper(), help=about.replace("%", "%%"))
    calibrate = command("calibrate", _calibrate, "fit a model to a market's quotes")
    calibrate.add_argument("workspace")
    calibrate.add_argument("--model", metavar="NAME", help="needed where the workspace has several")
    calibrate.add_argument("--market", metavar="NAME", help="needed where the workspace has several")
    calibrate.add_argument("--fix", metavar="NAMES", help="heston only: parameters to hold, such as kappa,rho")
    calibrate.add_argument("--weights", metavar="KIND", help="heston only: equal, vega or relative")
    risk = command("risk", _risk, "revalue the book under shifts in spot and vol")
    risk.add_argument("workspace")
    risk.add_argument(
        "--spot-shifts",
        type=_shifts,
        default=[-10, 0, 10],
        metavar="LIST",
        help="in per cent, as --spot-shifts=-10,0,10",
    )
    risk.add_argument(
        "--vol-shifts", type=_shifts, default=[0], metavar="LIST", help="in points, as --vol-shifts=-2,0,2"
    )
    risk.add_argument(
        "--sticky", choices=("strike", "moneyness"), default="strike", help="what a quote's vol stays with"
    )
    for each in (price, risk):
        each.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, as tcp://127.0.0.1:8786")
    for each in (price, calibrate, risk):
        each.add_argument("--output", type=Path, metavar="FILE", help="also write the results, as .xlsx or .csv")
    return parser, set(commands.choices)


def _with_negatives_joined(words: list[str]) -> list[str]:
    """argparse would take the value in `--spot-shifts -10,0,10` or `--rate -0.5%` for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch("--[a-z-]+", joined[-1]) and re.match("-[0-9.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        print("gridvol: stopped", file=sys.stderr)
        return INTERRUPTED


def _run(words: list[str]) -> int:
    parser, commands = _parser()
    opens_window = not words or (len(words) == 1 and words[0] not in commands and not words[0].startswith("-"))
    arguments = argparse.Namespace(
        run=_window, workspace=next(iter(words), None), json=False, greeks=False, output=None, scheduler=None
    )
    if not opens_window:
        arguments = parser.parse_args(_with_negatives_joined(words))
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


def _load(arguments: argparse.Namespace) -> "Workspace":
    from gridvol.models.files.reports.export import check_export_path
    from gridvol.solvers import load_workspace

    if arguments.output:
        check_export_path(arguments.output)
    return load_workspace(arguments.workspace, on_note=lambda note: print(note, file=sys.stderr))


@contextmanager
def _as_flags() -> Iterator[None]:
    """Name a refused argument by its flag."""
    from gridvol.models.errors import InputError

    try:
        yield
    except InputError as error:
        if error.place and error.place[0] in ("spot_shifts", "vol_shifts", "scheduler"):
            raise InputError(error.cause, (f"--{error.place[0]}".replace("_", "-"),)) from None
        raise


@contextmanager
def _watched() -> Iterator["Monitor"]:
    """A monitor that draws a bar if standard error is a terminal, and that Ctrl-C cancels."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    from gridvol.solvers.runtime import progress

    columns = SpinnerColumn(), *Progress.get_default_columns()[:-1], TimeElapsedColumn()
    drawn, told = sys.stderr.isatty(), False
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("Starting", total=1.0)

    def show(record: progress.Record) -> None:
        nonlocal told
        if isinstance(record, progress.Progress):
            bar.update(task, description=record.stage, completed=record.fraction)
        elif isinstance(record, progress.Compiling) and record.active:
            bar.update(task, description=record.text)
            if not (drawn or told):
                told = True
                print(f"gridvol: {record.text}", file=sys.stderr)

    def interrupt(*_: object) -> None:
        # numba's compiler can swallow the exception, and then the monitor stops the run.
        monitor.cancel()
        raise KeyboardInterrupt

    monitor = progress.Monitor(show, detailed=False)
    on_main_thread = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGINT, interrupt) if on_main_thread else None
    try:
        with bar if drawn else nullcontext():
            yield monitor
    except progress.Cancelled:
        raise KeyboardInterrupt from None
    finally:
        if previous is not None:
            signal.signal(signal.SIGINT, previous)


def _second_engine_compiling(workspace: "Workspace", arguments: argparse.Namespace) -> AbstractContextManager[None]:
    from gridvol.solvers.first_run import compiling_ahead, engines_of

    return compiling_ahead(*(engines_of(workspace)[1:] if arguments.scheduler is None else ()))


def _print_json(report: dict[str, Any]) -> None:
    print(json.dumps(report, indent=2, allow_nan=False))


def _price(arguments: argparse.Namespace) -> int:
    from gridvol import solvers
    from gridvol.models.files.reports import export, objects, terminal

    workspace = _load(arguments)
    with _as_flags(), _second_engine_compiling(workspace, arguments), _watched() as monitor:
        results = solvers.price_workspace(
            workspace, greeks=arguments.greeks, scheduler=arguments.scheduler, monitor=monitor
        )
    if arguments.json:
        _print_json(objects.price_report(results))
    else:
        terminal.print_prices(workspace, results)
    if arguments.output:
        export.export(arguments.output, "Book", export.book_rows(workspace, results), workspace)
    return TRADE_FAILED if any(result.status == "failed" for result in results.values()) else DONE


def _flag_for(option: str, answer: str) -> str:
    flag, about = _QUOTE_FLAGS[option]
    example = f'"{answer}"' if " " in answer else answer
    return f"Give {flag}: {about}" + f" (for example {flag} {example})" * bool(answer)


def _quotes(arguments: argparse.Namespace) -> int:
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
        _print_json(objects.quotes_report(imported))
    else:
        terminal.print_quotes(imported)
    return DONE


def _with_fit_flags(model: "Model", arguments: argparse.Namespace) -> "Model":
    from gridvol.models import Heston, HestonFit, InputError

    fixed = None if arguments.fix is None else arguments.fix.replace(",", " ").split()
    given = {key: value for key, value in (("fixed", fixed), ("weights", arguments.weights)) if value is not None}
    if not given:
        return model
    if not isinstance(model, Heston):
        raise InputError("is for a heston model only", tuple(given))
    return model.replace(fit=(model.fit or HestonFit()).replace(**given))


def _calibrate(arguments: argparse.Namespace) -> int:
    from gridvol import solvers
    from gridvol.models.errors import InputError, naming
    from gridvol.models.files.reports import export, objects, terminal
    from gridvol.models.workspace import choose_name

    workspace = _load(arguments)
    with naming(arguments.workspace):
        try:
            model = workspace.models[choose_name("model", arguments.model, workspace.models)]
            market = workspace.markets[choose_name("market", arguments.market, workspace.markets)]
            model = _with_fit_flags(model, arguments)
        except InputError as error:
            raise InputError(error.cause, (f"--{error.place[0]}".replace("fixed", "fix"),)) from None
        with _watched() as monitor:
            calibration = solvers.calibrate(model, market, valuation_date=workspace.valuation_date, monitor=monitor)
    if arguments.json:
        _print_json(objects.calibration_report(calibration))
    else:
        terminal.print_calibration(calibration)
    if arguments.output:
        export.export(arguments.output, "Calibration", export.calibration_rows(calibration), workspace)
    return DONE


def _risk(arguments: argparse.Namespace) -> int:
    from gridvol import solvers
    from gridvol.models.files.reports import export, objects, terminal

    workspace, shifts = _load(arguments), (arguments.spot_shifts, arguments.vol_shifts)
    with _as_flags(), _second_engine_compiling(workspace, arguments), _watched() as monitor:
        scenarios = solvers.revalue(
            workspace, *shifts, sticky=arguments.sticky, scheduler=arguments.scheduler, monitor=monitor
        )
    if arguments.json:
        _print_json(objects.risk_report(scenarios, arguments.sticky))
    else:
        terminal.print_scenarios(scenarios, arguments.sticky)
    if arguments.output:
        export.export(arguments.output, "Risk", export.scenario_rows(scenarios, arguments.sticky), workspace)
    return TRADE_FAILED if any(each.value is None for each in scenarios) else DONE


def _window(arguments: argparse.Namespace) -> int:
    from gridvol.gui import display
    from gridvol.resources import SAMPLE_WORKSPACE

    if obstacle := display.obstacle():
        subject = arguments.workspace or "the synthetic sample"
        print(f"gridvol: {obstacle}\nPricing {subject} in the terminal instead.", file=sys.stderr)
        arguments.workspace = arguments.workspace or SAMPLE_WORKSPACE
        return _price(arguments)
    from gridvol.solvers.first_run import compiling_ahead

    workspace = _load(arguments) if arguments.workspace else None
    # The sample's calibration comes first, and compiles most of the random grid.
    with compiling_ahead(*(("heston", "paths", "grid") if workspace is None else ("paths", "grid", "heston"))):
        from gridvol.gui.app import run

        return run(arguments.workspace, workspace)


if __name__ == "__main__":
    sys.exit(main())
