"""What released versions wrote, and what the manual shows, keeps working. The fixtures never change."""

import json
import re
import shutil

from gridvol.resources import FOLDER
from gridvol.solvers import load_workspace, price_workspace, save_workspace

from support import ROOT


def holds(saved, written):
    if isinstance(written, dict):
        return all(holds(saved[key], value) for key, value in written.items())
    if isinstance(written, list):
        return all(holds(*pair) for pair in zip(saved, written, strict=True))
    return saved == written


def test_a_format_1_workspace_opens_whole_saves_whole_and_prices(tmp_path):
    path = ROOT / "tests" / "fixtures" / "format_1.json"
    workspace = load_workspace(path)
    save_workspace(workspace, tmp_path / "saved.json")
    assert load_workspace(tmp_path / "saved.json") == workspace
    assert holds(json.loads((tmp_path / "saved.json").read_text()), json.loads(path.read_text()))
    assert not [(name, result.messages) for name, result in price_workspace(workspace).items() if result.price is None]


def example(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)[1]


def test_the_manuals_examples_run(tmp_path, capsys):
    shutil.copy(FOLDER / "sample_surface.csv", tmp_path / "surface.csv")
    (tmp_path / "book.json").write_text(example("workspace.md", "json"))
    assert [each.status for each in price_workspace(load_workspace(tmp_path / "book.json")).values()] == ["ok", "ok"]
    exec(example("commands.md", "python"), {})
    assert len(capsys.readouterr().out.split()) == 3
