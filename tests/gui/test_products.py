"""Notes, scripts and quantos in the window."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QCheckBox

from gridvol.models import Quanto
from gridvol.models.contracts.autocallable import TEMPLATES
from gridvol.models.contracts.script.examples import EXAMPLES

from support import slv

CONTROL = Qt.KeyboardModifier.ControlModifier


def new(trader, title):
    page = trader.window.pricing
    trader.window.pages.setCurrentWidget(page)
    trader.window.document.set_model("SLV", slv(0, local_vol=0.25))
    trader.window.document.select(model="SLV")
    next(each for each in page.new_button.menu().actions() if each.text() == title).trigger()
    return page, trader.window.document


def start_from(sheet, name):
    next(each for each in sheet.starts.actions() if each.text() == name).trigger()


def test_a_note_is_started_edited_pasted_priced_and_solved(trader):
    page, document = new(trader, "Autocallable")
    sheet, model, view = page.ticket.sheet, page.ticket.sheet.observations.model, page.ticket.sheet.observations.view
    for name, terms in TEMPLATES.items():
        start_from(sheet, name)
        assert (document.trade.contract.coupon, model.rowCount()) == (terms["coupon"], terms["observations"] + 1)
    start_from(sheet, "Athena")
    assert model.setData(model.index(0, 1), "none")
    assert model.setData(model.index(4, 1), "90")
    assert (document.trade.contract.call_level, document.trade.contract.observations) == ((None, 1, 1, 1, 0.9), 5)
    assert not model.setData(model.index(2, 0), "1M")
    assert sheet.refusal.text().startswith("Row 3: 1M must be after")

    trades, year = len(document.workspace.trades), document.today.year + 1
    rows = f"15/01/{year}\t\t2%\t70\r\n01/04/{year}\t100\t2%\t70\r\n01/07/{year}\t95\t2%\t70\r\n"
    QApplication.clipboard().setText(f"Date\tCall\tCoupon\tBarrier\r\n{rows}")
    view.setCurrentIndex(model.index(0, 0))
    trader.qtbot.keyClick(view, Qt.Key.Key_V, CONTROL)
    note = document.trade.contract
    assert (note.observations, note.expiry) == ((f"{year}-01-15", f"{year}-04-01", f"{year}-07-01"), f"{year}-07-01")
    assert (note.call_level, note.coupon, note.coupon_level) == ((None, 1, 0.95), 0.02, 0.7)
    view.setCurrentIndex(model.index(0, 2))
    trader.qtbot.keyClick(view, Qt.Key.Key_Delete)
    assert (document.trade.contract.call_level, len(document.workspace.trades)) == ((1, 0.95), trades)

    page.ticket.goal_fold.button.click()
    trader.type(page.ticket.goal.form.fields["target"], "99.5%")
    page.ticket.goal.button.click()
    trader.settle()
    assert page.ticket.goal.message.text().startswith("Coupon ")
    trader.click(page.price_button)
    trader.settle()
    assert float(page.headline.price.text()) == pytest.approx(0.995, abs=1e-3)
    assert all(each in page.outlook.summary.text() for each in ("bond", "coupons", "put", "loss", "Expected life"))
    assert [row[0] for row in page.outlook.flows.rows] == [f"{year}-04-01", f"{year}-07-01"]


def test_a_script_is_marked_where_it_is_wrong_and_its_names_become_fields(trader):
    page, document = new(trader, "Script")
    editor, terms, script_id = page.ticket.sheet.script, page.ticket.script_terms, document.trade_id
    for name, example in EXAMPLES.items():
        start_from(page.ticket.sheet, name)
        assert editor.text.toPlainText() == example["text"]
        assert list(terms.form.fields) == [*example["schedules"], *example["parameters"]]
    before = document.trade.contract
    trader.type(editor.text, "for t in dates:")
    trader.qtbot.keyClicks(editor.text, "pay(rate * spot(expiry), t)")
    trader.until(lambda: editor.text.fault)
    assert (editor.text.fault, document.trade.contract, page.ticket.has_error) == ((1, 10), before, True)

    draft = editor.text.toPlainText()
    trader.pick(document.workspace.trades[0].id)
    assert (page.ticket.sheet.isVisible(), page.ticket.has_error) == (False, False)
    trader.pick(script_id)
    assert editor.text.toPlainText() == draft
    editor.check()
    trader.click(editor.add_button)
    assert (editor.text.fault, "looks into the future" in editor.form.error.text()) == ((2, 5), True)
    editor.text.setPlainText(draft.replace("expiry", "t"))
    trader.click(editor.add_button)
    trader.type(terms.form.fields["rate"], "2%")
    trader.type(terms.form.fields["dates"], "4")
    assert (document.trade.contract.parameters, document.trade.contract.schedules) == ({"rate": 0.02}, {"dates": 4})

    editor.text.setPlainText("for t in dates:\n    pay(2 * rate * (spot(t) > 1), t)")
    trader.qtbot.keyClick(editor.text, Qt.Key.Key_Return, CONTROL)
    trader.click(page.price_button)
    trader.settle()
    assert [float(row[1]) for row in page.outlook.flows.rows] == [0.04] * 4
    trader.window.commands["undo"].trigger()
    assert "spot(t)" in editor.text.toPlainText()


def test_a_quanto_is_typed_in_the_ticket(trader):
    page, document = new(trader, "Asian option")
    switch = next(each for each in page.ticket.findChildren(QCheckBox) if each.text() == "Quanto")
    switch.click()
    assert page.ticket.position.error.text() == "Rate: is required"
    for field, text in zip(page.ticket.position._groups["quanto"][1].fields.values(), ("2", "10", "-0.3"), strict=True):
        trader.type(field, text)
    assert document.trade.quanto == Quanto(rate=0.02, fx_vol=0.1, correlation=-0.3)
    switch.click()
    assert document.trade.quanto is None
