from pathlib import Path

import pytest
from PySide6.QtCore import QLocale
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox

from gridvol.gui.pages.trades_dialog import TradesDialog

PASTED = Path(__file__).parents[1] / "fixtures" / "pasted_trades.tsv"


@pytest.fixture
def german():
    previous = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    yield
    QLocale.setDefault(previous)


def paste(trader, text=None):
    if text is not None:
        QApplication.clipboard().setText(text)
    trader.window.pricing.blotter.paste()
    return next(each for each in trader.window.findChildren(TradesDialog) if each.isVisible())


def test_pasted_trades_are_previewed_and_added_in_one_step(trader):
    document, before = trader.window.document, trader.window.document.workspace
    dialog = paste(trader, PASTED.read_text())
    assert document.workspace is before
    assert [dialog.trades.index(1, column).data() for column in (1, 4, 6)] == ["ok", "call  ·  strike 3150", "100,000"]
    trader.click(dialog.add_button)
    added = document.workspace.trades[len(before.trades) :]
    assert [(each.contract.strike, each.quantity) for each in added] == [(2750, 1000), (3150, 100_000)]
    trader.window.commands["undo"].trigger()
    assert document.workspace == before


def test_the_preview_asks_about_what_is_ambiguous_and_flags_a_far_strike(trader):
    dialog = paste(trader, "Type\tRight\tStrike\tExpiry\nvanilla\tput\t2.75\t03/04/2027")
    assert dialog.form.fields["dates"].property("wrong")
    assert not dialog.add_button.isEnabled()
    trader.choose(dialog.form.fields["dates"], "Day first")
    assert "0.0917% of the spot" in dialog.notes.toPlainText()
    assert dialog.add_button.text() == "Add 1 trade anyway"
    trader.click(dialog.add_button)
    trader.pick("vanilla")
    ticket = trader.window.pricing.ticket
    assert trader.window.document.trade.contract.expiry == "2027-04-03"
    assert trader.book_cell("vanilla", "Contract").startswith("⚠")
    assert "0.0917% of the spot" in ticket.doubts.text()
    trader.type(ticket.contract.fields["strike"], "2,750")
    assert (ticket.doubts.isVisible(), trader.book_cell("vanilla", "Contract")) == (False, "European put 2,750")


def test_a_column_is_ignored_only_by_name(trader):
    dialog = paste(trader, "Type\tRight\tStrike\tExpiry\tClient\nvanilla\tput\tatm\t1Y\tAcme")
    field = dialog.form.fields["ignore"]
    assert (field.property("wrong"), dialog.add_button.isEnabled()) == (True, False)
    field.setFocus()
    trader.type(field, "client")
    assert (dialog.isVisible(), dialog.add_button.isEnabled()) == (True, True)


def test_a_file_of_trades_is_added_whole_or_not_at_all(trader, tmp_path, monkeypatch):
    window, path = trader.window, tmp_path / "trades.csv"
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    path.write_text("Strike;Expiry\n1;2\n")
    window.commands["import trades"].trigger()
    assert "no column is headed 'type'" in window.findChild(QMessageBox).text()
    path.write_text("Type;Right;Strike;Expiry\nVanilla;Put;2950,5;18.06.2027\nVanilla;Put;x;1Y\n")
    window.commands["import trades"].trigger()
    dialog = window.findChild(TradesDialog)
    assert "C3 (row 3, column 3): strike: 'x' is not a number" in dialog.notes.toPlainText()
    assert not dialog.add_button.isEnabled()


def go_and_come_back(trader):
    page, document = trader.window.pricing, trader.window.document
    call = document.workspace.trades[2]
    document.set_trade("call", call.replace(id="=1+1", quantity=1.085, contract=call.contract.replace(strike=2950.5)))
    before = document.workspace.trades
    page.table.selectAll()
    page.blotter.copy()
    page.blotter.delete()
    assert not document.workspace.trades
    trader.click(paste(trader).add_button)
    assert document.workspace.trades == before
    return QApplication.clipboard().text()


def test_trades_go_to_a_spreadsheet_and_come_back(trader):
    text = go_and_come_back(trader)
    assert "\n'=1+1\t" in text
    assert "\t2950.5\t" in text


def test_a_german_spreadsheet_gets_decimal_commas(german, trader):
    assert "\t2950,5\t" in go_and_come_back(trader)


def test_the_ticket_reads_what_traders_type(trader):
    fields, document = trader.window.pricing.ticket.contract.fields, trader.window.document
    for text, strike in (("95%", 2850), ("ATM", 3000), ("atmf", 3030.150501), ("110% f", 3333.165551)):
        trader.type(fields["strike"], text)
        assert document.trade.contract.strike == pytest.approx(strike)
    trader.type(fields["strike"], "25d")
    assert 2400 < document.trade.contract.strike < 2900
    trader.type(fields["expiry"], "Z7")
    assert fields["expiry"].text() == document.trade.contract.expiry == "2027-12-17"


def test_the_ticket_under_a_german_locale(german, trader):
    ticket, document = trader.window.pricing.ticket, trader.window.document
    strike = ticket.contract.fields["strike"]
    trader.type(strike, "2.950,5")
    trader.type(ticket.position.fields["quantity"], "1,5m")
    assert (document.trade.contract.strike, document.trade.quantity, strike.text()) == (2950.5, 1.5e6, "2950,5")
    assert trader.book_cell(document.trade_id, "Contract").endswith("2\u202f950,5")
    trader.type(strike, "1.085")
    assert "could be 1085 or 1,085" in strike.parent().error.text()
    assert document.trade.contract.strike == 2950.5
