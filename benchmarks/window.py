"""How the window responds, and a soak: xvfb-run python benchmarks/window.py [section ...]"""

import os
import random
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication
from timing import run, table, timed

from gridvol.gui.app import build_window, fit_to
from gridvol.models import Grid, InputError, Method
from gridvol.models.workspace import inputs_of
from gridvol.resources import SAMPLE_WORKSPACE
from gridvol.solvers import Monitor, load_workspace
from gridvol.solvers.pricing import price_inputs

APPLICATION = QApplication([])
SAMPLE = load_workspace(SAMPLE_WORKSPACE)
_FIRST_PAINT = """
import os
from PySide6.QtCore import QTimer
from gridvol.gui import window
from gridvol.main import main
window.MainWindow.paintEvent = lambda *_: QTimer.singleShot(0, lambda: os._exit(0))
main([])
"""
_PRICES = """
import os
from PySide6.QtCore import QTimer
from gridvol.gui import window
from gridvol.main import main
def look(shown):
    print(len(shown.desk.current_results()), flush=True)
    if len(shown.desk.current_results()) == len(shown.document.workspace.trades):
        os._exit(0)
window.MainWindow.showEvent = lambda shown, _: QTimer(shown, interval=100, timeout=lambda: look(shown)).start()
main([])
"""


def pause(milliseconds):
    loop = QEventLoop()
    timer = QTimer(loop, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(loop.quit)
    timer.start(milliseconds)
    loop.exec()


def settle(window):
    pause(0)
    loop = QEventLoop()
    window.queue.changed.connect(loop.quit)
    while window.queue.busy:
        loop.exec()
    window.queue.changed.disconnect(loop.quit)


@contextmanager
def opened(workspace, *, live=False):
    window = build_window(workspace)
    window.live.setChecked(live)
    window.greeks.setChecked(False)
    window.files.may_discard = lambda: True
    fit_to(window, 1366, 768)
    window.show()
    settle(window)
    yield window
    window.close()
    window.deleteLater()


def _price_book(window):
    window.commands["price book"].trigger()
    settle(window)


def _seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _lags(window):
    ticks, timer = [], QTimer(interval=5, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start()
    timed(lambda: _price_book(window), 2, warm=False)
    timer.stop()
    return 1000 * np.diff(ticks) - 5


def watching() -> None:
    """The same solve in the window and in a script, in turns."""
    trades = {each.id: each for each in SAMPLE.trades}
    trades["american-put"] = trades["american-put"].replace(method=Method(grid=Grid(time=400, spot=500, variance=250)))

    def rows():
        for name in ("american-put", "variance-swap", "floored-variance"):
            workspace = SAMPLE.replace(trades=[trades[name]])
            work = partial(price_inputs, inputs_of(workspace, trades[name]), Monitor())
            work()
            with opened(workspace) as window:
                turns = [
                    [timed(each, 1, warm=False)[0] for each in (work, partial(_price_book, window))] for _ in range(7)
                ]
            alone, watched = np.median(turns, axis=0)
            yield name, alone, watched, watched / alone

    table("The cost of watching, median of 7", ("", "in a script, s", "in the window, s", "ratio"), rows())


def response() -> None:
    timed(lambda: [price_inputs(inputs_of(SAMPLE, trade), Monitor()) for trade in SAMPLE.trades], 0)
    with opened(SAMPLE) as window:
        lags = _lags(window)
        stops = []
        for delay in range(50, 1050, 100):
            window.desk.price(["floored-variance"])
            pause(delay)
            stops.append(_seconds(lambda: (window.commands["stop"].trigger(), settle(window))))
    with opened(SAMPLE.replace(trades=SAMPLE.trades[:1]), live=True) as window:
        document = window.document

        def edit(spot):
            document.set_market(document.market_name, document.market.replace(spot=spot))
            settle(window)
            window.repaint()

        edits = [_seconds(lambda spot=spot: edit(spot)) for spot in range(3001, 3021)]
    start = min(_seconds(lambda: subprocess.run([sys.executable, "-c", _FIRST_PAINT], check=True)) for _ in range(3))
    rows = [
        ("event-loop lag while the sample prices, 99th percentile", f"{np.quantile(lags, 0.99):.0f} ms"),
        ("a stop, the slowest of 10", f"{1000 * max(stops):.0f} ms"),
        ("from a spot edit to an American price on screen, median", f"{1000 * np.median(edits):.0f} ms"),
        ("from launch to the first paint", f"{start:.1f} s"),
    ]
    table("Response", ("", "measured"), rows)


def first_run() -> None:
    """The window on the sample, with no compiled kernels and then with them."""

    def launch(cache):
        started, seen = time.perf_counter(), {}
        settings = os.environ | {"GRIDVOL_CACHE": cache}
        with subprocess.Popen([sys.executable, "-c", _PRICES], stdout=subprocess.PIPE, env=settings) as process:
            for line in process.stdout:
                seen.setdefault(int(line), time.perf_counter() - started)
        return min(seen.values()), min(at for count, at in seen.items() if count), seen[len(SAMPLE.trades)]

    with tempfile.TemporaryDirectory() as cache:
        rows = [(name, *launch(cache)) for name in ("first", "second")]
    table("Seconds from launch", ("run", "the window", "the first price", "all prices"), rows)


def large_book() -> None:
    first = SAMPLE.trades[0]
    trades = [
        first.replace(id=f"t{n}", contract=first.contract.replace(strike=2000 + n * 7 % 2000, exercise="european"))
        for n in range(2000)
    ]
    with opened(SAMPLE.replace(trades=trades)) as window:
        view, pricing = window.pricing.table, _seconds(lambda: _price_book(window))
        scrolls = [
            _seconds(lambda at=at: (view.verticalScrollBar().setValue(at), view.repaint())) for at in range(0, 2000, 20)
        ]
        sorts = [
            _seconds(lambda at=at: (view.sortByColumn(at, Qt.SortOrder.AscendingOrder), view.repaint()))
            for at in (0, 1, 6, 8)
        ]
    table(
        "2,000 European options",
        ("price all, s", "slowest scroll, ms", "slowest sort, ms"),
        [(pricing, 1000 * max(scrolls), 1000 * max(sorts))],
    )


def _resident_megabytes():
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6
    return float("nan")


def soak() -> None:
    """Random edits, starts and stops. Every price shown as current is priced again from the workspace."""
    chance, coarse = random.Random(0), Method(grid=Grid(time=8, spot=50, variance=12), paths=2048)
    workspace = SAMPLE.replace(
        trades=[each.replace(method=coarse) for each in SAMPLE.trades if each.id != "variance-swap"]
    )
    checked, wrong, memory = 0, 0, []
    with opened(workspace, live=True) as window:
        document = window.document
        actions = [
            lambda: document.set_market(
                document.market_name, document.market.replace(spot=chance.choice((2950, 3000, 3050)))
            ),
            lambda: document.set_model(
                "Heston", document.workspace.models["Heston"].replace(v0=chance.choice((0.02, 0.04)))
            ),
            lambda: document.set_trade(
                document.trade_id,
                document.trade.replace(contract=document.trade.contract.replace(expiry=chance.choice((0.5, 1)))),
            ),
            lambda: document.select(trade=chance.choice(document.workspace.trades).id),
            lambda: window.pages.setCurrentIndex(chance.randrange(window.pages.count())),
            window.live.toggle,
            window.greeks.toggle,
            *(window.commands[name].trigger for name in ("undo", "redo", "price", "price book", "revalue", "stop")),
        ]
        for count in range(3000):
            with suppress(InputError):
                chance.choice(actions)()
            pause(chance.choice((0, 0, 2, 10)))
            trade = chance.choice(document.workspace.trades)
            if count % 5 == 0 and (state := window.desk.trade_state(trade.id)).current:
                checked += 1
                wrong += state.result.price != price_inputs(inputs_of(document.workspace, trade), Monitor()).price
            if count % 1000 == 999:
                memory.append(f"{_resident_megabytes():.0f}")
        window.commands["stop"].trigger()
        settle(window)
        leaked = sum(each.name.startswith("gridvol") for each in threading.enumerate())
    table(
        "3,000 random actions",
        ("prices checked", "wrong", "threads left", "MB after each 1,000"),
        [(checked, wrong, leaked, ", ".join(memory))],
    )


if __name__ == "__main__":
    run(response, first_run, watching, large_book, soak)
