"""Remakes the manual's screenshots from the real window. Without a display: xvfb-run python scripts/screenshots.py

With a folder as its argument, it writes every page there instead, in both themes and at two sizes.
"""

import sys
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from gridvol.gui.app import build_window, fit_to
from gridvol.gui.window import MainWindow
from gridvol.resources import SAMPLE_WORKSPACE
from gridvol.solvers import load_workspace, roll

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def pause(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def wait(condition: Callable[[], object]) -> None:
    pause(100)
    while not condition():
        pause(20)
    pause(100)


def shoot(window: MainWindow, page: str, path: Path) -> None:
    window.commands[page].trigger()
    pause(300)
    window.grab().save(str(path))


def explain_a_day(window: MainWindow) -> None:
    """On which the spot falls, and vols and rates rise."""
    document = window.document
    rolled = roll(document.workspace, "2026-12-22", {document.market_name: 2955}).workspace
    document.take_roll(rolled)
    market = rolled.markets[document.market_name]
    quotes = [each.replace(vol=each.vol + 0.004) for each in market.quotes]
    document.set_market(document.market_name, market.replace(quotes=quotes, rate=0.0305))
    window.commands["explain"].trigger()
    wait(lambda: not window.queue.busy)


def shoot_products(window: MainWindow) -> None:
    """A new note and a new script, each priced."""
    page = window.pricing
    for title, name in (("Autocallable", "autocallable.png"), ("Script", "script.png")):
        next(each for each in page.new_button.menu().actions() if each.text() == title).trigger()
        window.commands["price"].trigger()
        wait(lambda: not window.queue.busy)
        shoot(window, "Pricing", IMAGES / name)


def main() -> None:
    application = QApplication([])
    window = build_window(load_workspace(SAMPLE_WORKSPACE))
    fit_to(window, 1366, 768)
    window.show()
    window.desk.calibrate()
    wait(lambda: not window.queue.busy)
    window.commands["price"].trigger()
    wait(lambda: not window.queue.busy)
    window.commands["revalue"].trigger()
    window.lab.buttons["convergence"].click()
    wait(lambda: not window.queue.busy)
    window.commands["price"].trigger()
    wait(lambda: not window.queue.busy)
    if len(sys.argv) > 1:
        explain_a_day(window)
        for size in ((1366, 768), (1920, 1080)):
            fit_to(window, *size)
            for theme in ("dark", "light"):
                for page in map(window.pages.tabText, range(window.pages.count())):
                    shoot(window, page, Path(sys.argv[1]) / f"{page}-{theme}-{size[0]}.png".lower().replace("&&", "n"))
                window.commands["light"].trigger()
    else:
        shoot(window, "Pricing", IMAGES / "pricing.png")
        shoot(window, "Risk", IMAGES / "risk.png")
        window.document.select(trade="floored-variance")
        shoot(window, "Pricing", IMAGES / "exotic.png")
        window.commands["calibrate"].trigger()
        wait(lambda: not window.queue.busy)
        shoot(window, "Calibration", IMAGES / "calibration.png")
        explain_a_day(window)
        shoot(window, "P&&L", IMAGES / "profit.png")
        window.document.open(load_workspace(SAMPLE_WORKSPACE), None)
        shoot_products(window)
    window.files.may_discard = lambda: True
    window.close()
    application.quit()


if __name__ == "__main__":
    main()
