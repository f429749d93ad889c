"""What released versions wrote, and what the manual shows, keeps working. The fixtures never change."""

import json
import re
import shutil

import pytest

from gridvol import models, solvers
from gridvol.main import main
from gridvol.resources import FOLDER
from gridvol.solvers import load_workspace, price_workspace, save_workspace

from support import ROOT


def holds(saved, written):
    if isinstance(written, dict):
        return all(holds(saved[key], value) for key, value in written.items())
    if isinstance(written, list):
        return all(holds(*pair) for pair in zip(saved, written, strict=True))
    return saved == written


def test_a_format_1_workspace_opens_whole_and_saves_whole(tmp_path):
    path = ROOT / "tests" / "fixtures" / "format_1.json"
    workspace = load_workspace(path)
    save_workspace(workspace, tmp_path / "saved.json")
    assert load_workspace(tmp_path / "saved.json") == workspace
    assert holds(json.loads((tmp_path / "saved.json").read_text()), json.loads(path.read_text()))


def test_a_format_1_workspace_gives_the_released_prices_and_keys(capsys):
    released = json.loads((ROOT / "tests" / "fixtures" / "format_1_prices.json").read_text())
    assert main(["price", str(ROOT / "tests" / "fixtures" / "format_1.json"), "--json"]) == 0
    trades = {each["id"]: each for each in json.loads(capsys.readouterr().out)["trades"]}
    assert list(trades) == list(released["prices"])
    for name, then in released["prices"].items():
        now = trades[name]
        assert now.keys() >= set(released["keys"])
        assert (now["status"], now["error"] is None) == (then["status"], then["error"] is None), name
        # A fixed grid has no error bar, and gives the same number.
        allowed = 1e-9 if now["error"] is None else then["error"] + 2 * now["mc_error"]
        assert now["price"] == pytest.approx(then["price"], abs=allowed), name


def test_the_released_names_are_all_there():
    names = {
        solvers: "price price_workspace revalue calibrate read_quotes load_workspace save_workspace Monitor Cancelled",
        models: "Vanilla Digital Barrier Variance FlooredVariance VarianceSwap CorridorVariance VarianceOption "
        "VolatilitySwap Straddles Cliquet ForwardStart BasketOption WorstOf BasketVariance Market Quote Dividend "
        "Heston HestonFit StochasticLocalVol Method Grid Trade Workspace Result Calibration Scenario InputError "
        "SolverError",
    }
    assert not [name for module, each in names.items() for name in each.split() if not hasattr(module, name)]


def example(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)[1]


def test_the_manuals_examples_run(tmp_path, capsys):
    shutil.copy(FOLDER / "sample_surface.csv", tmp_path / "surface.csv")
    (tmp_path / "book.json").write_text(example("workspace.md", "json"))
    assert [each.status for each in price_workspace(load_workspace(tmp_path / "book.json")).values()] == ["ok", "ok"]
    exec(example("commands.md", "python"), {})
    assert len(capsys.readouterr().out.split()) == 3
    exec(example("time.md", "python"), {})
    assert capsys.readouterr().out.startswith("2027-03-02 ")
