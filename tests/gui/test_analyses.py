import numpy as np
import pytest

from gridvol.gui.pages.lab import STUDIES
from gridvol.models import Grid, Method


def test_the_risk_page_fills_and_goes_stale(trader, qtmodeltester):
    window, page, document = trader.window, trader.window.risk, trader.window.document
    document.edit("fewer", trades=document.workspace.trades[:3])
    window.greeks.setChecked(True)
    window.commands["price book"].trigger()
    trader.type(page.form.fields["spot_shifts"], "-5; 0; 5")
    counts = set()
    page.analysis.changed.connect(lambda: counts.add(len(page.analysis.job.trace.scenarios)))
    window.commands["revalue"].trigger()
    trader.settle()
    assert counts - {0, 9}
    assert np.isfinite(page.heat.heat.values).all()
    assert page.heat.heat.values[1, 1] == 0
    assert page.vegas.figure.title.endswith("1 of 3 trades")
    qtmodeltester.check(page.matrix)
    trader.type(window.market.form.fields["spot"], "3010")
    assert page.message.text().startswith("Stale")
    assert not page.table.isEnabled()


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_of_an_option(trader, name):
    window, page, document = trader.window, trader.window.lab, trader.window.document
    trade = document.trade
    document.set_trade(trade.id, trade.replace(method=Method(tolerance=0.3)))
    window.pages.setCurrentWidget(page)
    trader.click(page.buttons[name])
    trader.settle()
    study = page.analysis.job.outcome
    assert page.rows.rowCount() == len(study.rows) > 1
    assert study.headings[-1] != "Status" or all(row[-1] == "ok" for row in study.rows)
    if name == "consistency":
        assert float(study.rows[1][1]) == pytest.approx(float(study.rows[0][1]), rel=1e-11)
    if name == "error_against_fourier":
        assert 0 < np.abs(page.surface.heat.values).max() < 0.5
    if name == "convergence":
        assert (np.diff(study.charts[0].lines["Distance"][:3]) < 0).all()


def test_a_study_that_does_not_apply_says_why(trader):
    page = trader.window.lab
    trader.pick("variance")
    trader.window.pages.setCurrentWidget(page)
    trader.click(page.buttons["error_against_fourier"])
    trader.settle()
    assert "needs a vanilla" in page.message.text()


def test_a_kept_run_is_laid_under_the_next(trader):
    window, document = trader.window, trader.window.document
    for relaxation in ("psor", "ptsor"):
        document.set_trade(
            "american-put",
            document.trade.replace(method=Method(grid=Grid(time=30, spot=100, variance=32), relaxation=relaxation)),
        )
        window.commands["price"].trigger()
        trader.settle()
        window.monitor.keep_button.setChecked(True)
    own, _, kept = trader.plotted("Sweeps").series
    assert kept.name == "Kept"
    assert np.mean(kept.y) > 2 * np.mean(own.y)


def test_an_estimate_shows_before_the_price(trader):
    window, document = trader.window, trader.window.document
    document.set_trade("american-put", document.trade.replace(method=Method(tolerance=1e-6)))
    window.commands["price"].trigger()
    trader.until(lambda: window.pricing.headline.price.text().startswith("≈ 160"))
    assert window.pricing.headline.price.property("stale")
