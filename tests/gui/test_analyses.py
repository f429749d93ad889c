import numpy as np
import pytest

from gridvol.gui.pages.lab import STUDIES
from gridvol.models import Grid, Method


def test_the_risk_page_sharpens_a_coarse_matrix_and_goes_stale(trader, qtmodeltester):
    window, page, document = trader.window, trader.window.risk.scenarios, trader.window.document
    document.edit("fewer", trades=document.workspace.trades[:3])
    trader.type(page.form.fields["spot_shifts"], "-5; 0; 5")
    window.commands["revalue"].trigger()
    trader.settle()
    coarse, true = (
        {(each.spot_shift, each.vol_shift): each.pnl for each in scenarios}
        for scenarios in (page.analysis.job.trace.scenarios[:9], page.analysis.job.outcome)
    )
    assert coarse != true
    assert coarse == pytest.approx(true, abs=0.05 * max(map(abs, true.values())))
    assert page.heat.heat.values.ravel().tolist() == list(true.values())
    assert "±" in page.matrix.cells(page.matrix.rows[0])[1].tip
    del page.analysis.job.trace.scenarios[9:]
    page.draw_now()
    assert page.matrix.index(0, 1).data().startswith("≈")
    assert "no error bar" in page.message.text()
    qtmodeltester.check(page.matrix)
    trader.type(window.market.form.fields["spot"], "3010")
    assert page.message.text().startswith("Stale")
    assert not page.table.isEnabled()


def test_the_risk_page_draws_a_ladder_in_time(trader):
    page, document = trader.window.risk.scenarios, trader.window.document
    document.edit("fewer", trades=document.workspace.trades[:1])
    trader.type(page.form.fields["days"], "0; 1.5")
    assert "whole numbers" in page.form.error.text()
    for name, text in (("days", "0; 7"), ("spot_shifts", "0"), ("vol_shifts", "0")):
        trader.type(page.form.fields[name], text)
    trader.window.commands["revalue"].trigger()
    trader.settle()
    assert [each.title for each in page.matrix.columns] == ["Spot", "0d", "7d"]
    assert page.other_ladder.figure.title.startswith("Time ladder")
    assert page.heat.heat.values[0, 1] < 0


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


def test_the_books_greeks_are_shown_and_its_hedges_booked(trader, qtmodeltester):
    window, page, document = trader.window, trader.window.risk.greeks, trader.window.document
    document.edit("fewer", trades=[each for each in document.workspace.trades if each.id == "call"])
    window.pages.setCurrentWidget(window.risk)
    window.risk.setCurrentWidget(page)
    assert "1 of 1 trades have no Greeks" in page.status.text()
    window.greeks.setChecked(True)
    page.all_greeks.setChecked(True)
    window.commands["price book"].trigger()
    trader.settle()
    trader.click(page.hedge_button)
    trader.settle()
    trader.until(page.add_button.isEnabled)
    titles = [each.title for each in page.totals.columns]
    assert {"Cash delta", "Gamma 1%", "Decay/day", "Volga"} < set(titles)
    vega = page.totals.rows[-1][titles.index("Vega")]
    assert "±" in vega.tip
    assert page.hedge.trades[0].vega == pytest.approx(-float(vega.text.replace(",", "")), rel=0.02)
    assert page.book_map.heat.title.startswith("All vega on")
    qtmodeltester.check(page.totals)
    trader.click(page.add_button)
    assert [each.id for each in document.workspace.trades] == ["call", "hedge-1"]
    assert not page.add_button.isEnabled()
