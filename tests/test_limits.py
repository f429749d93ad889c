import json
import tracemalloc

import pytest

from gridvol.main import main
from gridvol.models import InputError
from gridvol.solvers import save_workspace

from support import small_book

VARIANCE = {"type": "variance", "expiry": 1, "fixings": 12}


def write(folder, trade=(), market=(), count=1):
    trades = [{"id": str(number), "contract": VARIANCE, **dict(trade)} for number in range(count)]
    models = {"s": {"type": "slv", "mean_reversion": 1, "vol_of_variance": 1, "local_vol": 0.2}}
    data = {"format": 1, "valuation_date": "2026-12-21", "markets": {"m": {"spot": 100, **dict(market)}}}
    (folder / "book.json").write_text(json.dumps({**data, "models": models, "trades": trades}))
    return str(folder / "book.json")


@pytest.mark.parametrize(
    ("trade", "key", "limit"),
    [
        ({"method": {"grid": {"time": 10**9}}}, "method.grid.time", "20000"),
        ({"method": {"grid": {"spot": 10**30}}}, "method.grid.spot", "10000"),
        ({"method": {"grid": {"variance": 2001}}}, "method.grid.variance", "2000"),
        ({"method": {"grid": {"spot": 10_000, "variance": 2000}}}, "method.grid", "10,000,000"),
        ({"method": {"grid": {"time": 20_000, "spot": 10_000}}}, "method.grid", "50,000,000"),
        ({"method": {"paths": 10**12}}, "method.paths", "100000000"),
        ({"contract": VARIANCE | {"fixings": 10**9}}, "contract.fixings", "5000"),
        ({"contract": VARIANCE | {"fixings": [n / 6000 for n in range(1, 6001)]}}, "contract.fixings", "5000"),
        ({"contract": VARIANCE | {"fixings": "daily", "expiry": 90}}, "contract.fixings", "5,000"),
        ({"contract": VARIANCE | {"expiry": 1e9}}, "contract.expiry", "100"),
    ],
)
@pytest.mark.parametrize("command", ["price", "risk"])
def test_past_a_limit_the_key_is_named_and_no_memory_is_taken(tmp_path, capsys, command, trade, key, limit):
    path = write(tmp_path, trade)
    tracemalloc.start()
    status, peak = main([command, path]), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    out, err = capsys.readouterr()
    assert (status, out) == (2, "")
    assert f"trades[0].{key}: " in err
    assert limit in err
    # Reading takes a buffer of the largest file's size, and touches none of it.
    assert peak < 70e6


def test_too_many_trades_dividends_or_bytes(tmp_path, capsys):
    assert main(["price", write(tmp_path, count=100_001)]) == 2
    assert "trades: has 100,001 items; the limit is 100,000" in capsys.readouterr().err
    assert main(["price", write(tmp_path, market={"dividends": [{"time": 1, "amount": 0}] * 2500})]) == 2
    assert "markets.m.dividends: has 2,500 items; the limit is 2,000" in capsys.readouterr().err
    with (tmp_path / "book.json").open("wb") as file:
        file.truncate(10**9)
    assert main(["price", str(tmp_path / "book.json")]) == 2
    assert "larger than the limit of 50 MB" in capsys.readouterr().err


def test_a_workspace_that_would_not_open_again_is_not_saved(tmp_path, monkeypatch):
    monkeypatch.setattr("gridvol.models.files.workspace_file.MAX_FILE_BYTES", 1000)
    (tmp_path / "book.json").write_text("old")
    with pytest.raises(InputError, match="split the book"):
        save_workspace(small_book(), tmp_path / "book.json")
    assert (tmp_path / "book.json").read_text() == "old"
