import pytest

from gridvol.models import Barrier, Quanto, Touch
from gridvol.solvers import explain, roll

from lives import book, day

QUANTO = Quanto(rate=0.01, fx_vol=0.1, correlation=-0.3)


def next_day(old, vol=0.21):
    return roll(old, day(1), {"M": 98.0}).workspace.replace(models={"m": old.models["m"].replace(local_vol=vol)})


def test_a_quantos_inputs_are_market_data():
    old = book(Barrier(right="call", strike=100, expiry=1, knock="out", lower=80), model="slv", quanto=QUANTO)
    new = next_day(old)
    found = explain(old, new.replace(trades=[new.trades[0].replace(quanto=QUANTO.replace(rate=0.02))]))
    assert (found.parts["trades"], found.parts["rates"] < -0.05) == (0, True)
    assert found.by_greeks["delta"] + found.by_greeks["gamma"] == pytest.approx(found.parts["spot"], rel=0.05)
    assert found.by_greeks["vega"] == pytest.approx(found.parts["vol"], rel=0.15)


def test_a_touch_has_its_vega_explained():
    old = book(Touch(expiry=1, upper=130, pays="touch"), model="slv")
    found = explain(old, next_day(old))
    assert found.by_greeks["vega"] == pytest.approx(found.parts["vol"], rel=0.15)
