import pytest

from gridvol import solvers
from gridvol.main import main
from gridvol.resources import SAMPLE_WORKSPACE
from gridvol.solvers import Cancelled, pricing

from support import small_book


def raising(error):
    def faulty_step(*_, **__):
        raise error

    return faulty_step


def price_with(error, monkeypatch):
    monkeypatch.setattr(pricing, "_price", raising(error))
    book = small_book(1)
    return solvers.price(book.trades[0].contract, book.models["heston"], *book.markets.values())


@pytest.mark.parametrize("error", [KeyError("x"), ValueError("x"), AssertionError(), ZeroDivisionError(), TypeError()])
def test_a_bug_says_so_and_leaves_its_traceback(error, monkeypatch, state_folder):
    result, log = price_with(error, monkeypatch), state_folder / "gridvol.log"
    assert (result.status, result.price) == ("failed", None)
    assert f"a bug in Gridvol ({type(error).__name__}" in result.messages[0]
    assert str(log) in result.messages[0]
    assert "in faulty_step" in log.read_text()


def test_what_is_no_bug(monkeypatch):
    assert "not enough memory" in price_with(MemoryError(), monkeypatch).messages[0]
    assert "size of the inputs" in price_with(OverflowError(), monkeypatch).messages[0]
    with pytest.raises(Cancelled):
        price_with(Cancelled(), monkeypatch)


def test_a_command_reports_a_bug_even_without_a_log(monkeypatch, state_folder, capsys):
    (state_folder / "gridvol.log").mkdir()
    monkeypatch.setattr(solvers, "calibrate", raising(IndexError("x")))
    assert main(["calibrate", str(SAMPLE_WORKSPACE), "--model", "SLV"]) == 1
    error = capsys.readouterr().err
    assert "in faulty_step" in error
    assert "gridvol: this is a bug in Gridvol (IndexError: x)" in error
