"""Small files of kinds that were once refused or misread, through the command line."""

import json
import math
from pathlib import Path

import pytest

from gridvol.main import main

FOLDER = Path(__file__).parents[2] / "fixtures" / "quotes"
CASES = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_case(case, capsys):
    status, expected = main(["quotes", str(FOLDER / case["file"]), "--json", *case["flags"].split()]), case["expected"]
    out, error = capsys.readouterr()
    if "message_names" in expected:
        assert (status, expected["message_names"] in error) == (2, True)
        return
    assert status == 0, error
    report, (years, strike, vol) = json.loads(out), expected["atm"]
    assert report["spot"] == pytest.approx(expected.get("spot", report["spot"]), rel=2e-5)
    assert report["valuation_date"] == expected.get("valuation_date", report["valuation_date"])
    assert len(report["quotes"]) >= expected["quotes_at_least"]
    assert max(each["vol"] for each in report["quotes"]) <= expected.get("vols_at_most", math.inf)
    nearest = min(report["quotes"], key=lambda each: (abs(each["expiry"] - years), abs(each["strike"] - strike)))
    assert (nearest["expiry"], nearest["strike"]) == pytest.approx((years, strike), abs=1e-5)
    assert nearest["vol"] == pytest.approx(vol, abs=0.003)
