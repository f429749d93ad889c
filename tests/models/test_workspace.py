import copy
import json
import os
import runpy
from datetime import date

import pytest

from gridvol.models import Heston, InputError, Market
from gridvol.models.market.market import Forwards, resolve_smiles
from gridvol.models.market.times import years
from gridvol.models.text.formatting import with_error
from gridvol.resources import FOLDER, SAMPLE_WORKSPACE
from gridvol.solvers import load_workspace, save_workspace
from gridvol.solvers.quotes.arbitrage import find_arbitrage

from support import ROOT, sample, sx5e

GOOD = {
    "format": 1,
    "valuation_date": "2010-03-01",
    "markets": {"M": {"spot": 100, "yield": 0.01, "quotes": [{"expiry": "1Y", "strike": 100, "vol": 0.2}]}},
    "models": {"h": {"type": "heston", "v0": 0.06, "kappa": 1.5, "theta": 0.06, "sigma": 0.5, "rho": -0.7}},
    "trades": [
        {"id": "a", "contract": {"type": "vanilla", "right": "put", "strike": 100, "expiry": "1Y"}},
        {"id": "b", "contract": {"type": "variance", "expiry": 1, "fixings": 12}},
    ],
}
REMOVE = object()


def changed(path, value):
    data = node = copy.deepcopy(GOOD)
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        node = node[key]
    if value is REMOVE:
        del node[last]
    else:
        node[last] = value
    return json.dumps(data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (changed("format", 2), "format: is 2, newer"),
        (changed("format", REMOVE), "format: is required"),
        (changed("colour", 1), "colour: unknown key"),
        (changed("markets.M.spot", -1), "markets.M.spot: must be greater than 0, got -1"),
        (changed("markets.M.spot", "100"), "markets.M.spot: must be a valid number"),
        (changed("markets.M.spot", True), "markets.M.spot: must be a valid number"),
        (changed("markets.M.spot", float("nan")), "markets.M.spot: must be"),
        (changed("markets.M.dividend_yield", 0.1), "markets.M.dividend_yield: unknown key"),
        (changed("markets.M.rate", 5), "markets.M.rate: must be between"),
        (changed("markets.M.rate", [[2, 0.1], [1, 0.1]]), "markets.M.rate[1]: times must increase"),
        (changed("markets.M.quotes.0.vol", 20), "markets.M.quotes[0].vol: must be less than"),
        (changed("markets.M.quotes", {"file": "absent.csv"}), "absent.csv: cannot be read"),
        (changed("markets.M.quotes", {"file": "a.csv", "colour": 1}), "markets.M.quotes.colour: unknown key"),
        (changed("models.h.rho", 1.5), "models.h.rho: must be less than or equal to 1"),
        (changed("models.h.type", "sabr"), "models.h.type: must be one of"),
        (changed("models.h.kappa", REMOVE), "models.h.kappa: is required"),
        (changed("valuation_date", REMOVE), "'1Y' needs a valuation_date"),
        (changed("valuation_date", "1 March"), "valuation_date: must be a date"),
        (changed("trades.0.model", "other"), "trades[0].model: there is no model 'other'"),
        (changed("trades.1.id", "a"), "trades[1].id: 'a' is the id of an earlier trade"),
        (changed("trades.0.contract.expiry", "soon"), "trades[0].contract.expiry: must be a number of years"),
        (changed("trades.0.contract.right", "both"), "trades[0].contract.right: must be 'call' or 'put'"),
        (changed("trades.1.contract.fixings", 0), "trades[1].contract.fixings: must be a count"),
        (changed("trades.1.contract.fixings", [0.5, 2]), "trades[1].contract.fixings[1]: 2.0 is after the expiry"),
        (changed("trades.0.method", {"grid": {"spot": 10**9}}), "trades[0].method.grid.spot: must be less than"),
        (changed("trades.0.method", {"tolerance": 0}), "trades[0].method.tolerance: must be greater than 0"),
        (json.dumps(GOOD).replace('"strike": 100, "expiry"', '"strke": 100, "expiry"'), "did you mean 'strike'?"),
        (json.dumps(GOOD).replace('"spot": 100', '"spot": 100, "spot": 1'), "'spot' appears twice"),
        ('{"format": 1,\n "markets": }', "line 2, column 13"),
        ("[]", "is not a workspace"),
    ],
    ids=lambda value: value[:50] if not value.startswith("{") else "",
)
def test_a_bad_workspace_is_refused_with_the_place_and_the_cause(tmp_path, text, message):
    (path := tmp_path / "book.json").write_text(text)
    with pytest.raises(InputError) as refusal:
        load_workspace(path)
    assert str(refusal.value).startswith(str(path))
    assert message in str(refusal.value)


def test_a_constructor_refuses_in_the_same_words():
    with pytest.raises(InputError, match=r"^v0: must be greater than or equal to 0, got -1$"):
        Heston(v0=-1, kappa=1, theta=0.1, sigma=1, rho=0)


def test_a_saved_workspace_stands_alone_and_reads_back_equal(tmp_path):
    workspace = load_workspace(SAMPLE_WORKSPACE)
    workspace = workspace.replace(trades=[workspace.trades[0].replace(id='=1+1, "ü"\n{<b>}'), *workspace.trades[1:]])
    save_workspace(workspace, tmp_path / "copy.json")
    assert load_workspace(tmp_path / "copy.json") == workspace
    assert [path.name for path in tmp_path.iterdir()] == ["copy.json"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_workspace_saved_by_notepad_opens(tmp_path, encoding):
    (tmp_path / "book.json").write_text(json.dumps(GOOD), encoding=encoding)
    assert load_workspace(tmp_path / "book.json").markets["M"].dividend_yield == 0.01


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "book.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save_workspace(load_workspace(SAMPLE_WORKSPACE), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("time", "days"), [("1M", 29), ("1Y", 366), ("2W", 14), ("3D", 3), ("2024-01-30", -1)])
def test_times_count_actual_days(time, days):
    assert years(time, date(2024, 1, 31)) == days / 365


def test_a_zero_curve_has_flat_forwards():
    market = Forwards.resolve(Market(spot=1, rate=[[1, 0.02], [2, 0.03]]), None)
    assert market.rate.integral([0.5, 1, 1.5, 2, 4]) == pytest.approx([0.01, 0.02, 0.04, 0.06, 0.12])


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.246612, 0.00037, ("0.2466", "0.0004")),
        (1234.567, 0.0151, ("1,234.567", "0.016")),
        (1e6, 420, ("1,000,000", "420")),
    ],
)
def test_a_price_shows_the_digits_that_its_error_supports(value, error, text):
    assert with_error(value, error) == text


def test_the_sample_is_what_its_script_makes_and_has_no_arbitrage():
    assert (
        runpy.run_path(str(ROOT / "scripts" / "make_sample.py"))["surface"]()
        == (FOLDER / "sample_surface.csv").read_text()
    )
    market, today = sample()
    assert "synthetic" in market.description
    assert find_arbitrage(resolve_smiles(market, today)) == {}


def test_the_known_arbitrage_in_sx5e_is_found():
    assert list(find_arbitrage(resolve_smiles(sx5e(), None))) == [(4.778, pytest.approx(0.6597 * 2772.7))]
