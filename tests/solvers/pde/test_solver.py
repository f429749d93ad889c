import numpy as np
import pytest

from gridvol.models import Grid, Market, Method
from gridvol.solvers import Cancelled, Monitor, price
from gridvol.solvers.pde import state
from gridvol.solvers.pde.schemes import SCHEMES
from gridvol.solvers.runtime.progress import Relaxation

from support import TABLE_1, TABLE_5, call, heston, put, table_5_inputs


def on_grid(spot, variance, time, *, time_scheme="bdf3", relaxation="ptsor", **options):
    grid = Grid(time=time, spot=spot, variance=variance, **options)
    return Method(type="bdf3", grid=grid, time_scheme=time_scheme, relaxation=relaxation)


@pytest.mark.parametrize("case", range(6))
def test_table_1_is_within_three_millionths_of_the_strike(case):
    *inputs, value = TABLE_1[case]
    result = price(*inputs, on_grid(500, 250, 150))
    assert (result.status, result.error) == ("ok", None)
    assert result.price == pytest.approx(value, abs=3e-6 * inputs[0].strike)


@pytest.mark.parametrize("case", range(6))
def test_uniform_grids_converge_at_second_order(case):
    *inputs, value = TABLE_1[case]
    coarse, fine = (price(*inputs, on_grid(n, n // 2, 40, spacing="uniform")).price - value for n in (80, 320))
    assert abs(fine) < max(abs(coarse) / 8, 1e-6 * inputs[0].strike)


@pytest.mark.parametrize("options", [{}, {"spacing": "uniform", "spot_max": 20, "variance_max": 1}])
def test_table_5_on_the_posts_grid(options):
    method = on_grid(320, 128, 128, **options)
    errors = [price(*table_5_inputs(*point), method).price - value for point, value in TABLE_5.items()]
    assert np.linalg.norm(errors) <= 1.05e-4


@pytest.mark.parametrize("name", SCHEMES)
def test_each_scheme_has_the_order_that_it_declares(name):
    prices = [price(*TABLE_1[0][:3], on_grid(100, 50, steps, time_scheme=name)).price for steps in (20, 40, 80, 160)]
    changes = np.diff(prices)
    assert np.log2(changes[:-1] / changes[1:]) == pytest.approx(SCHEMES[name].order, abs=0.15)


def test_ptsor_reaches_psors_answer_in_far_fewer_sweeps():
    lines, points = (
        price(*table_5_inputs(0.0625, 10), on_grid(160, 64, 64, relaxation=each)) for each in ("ptsor", "psor")
    )
    assert lines.price == pytest.approx(points.price, abs=2e-5)
    assert lines.statistics["mean_sweeps"] < points.statistics["mean_sweeps"] / 4


def test_an_american_call_is_the_put_under_the_share_measure():
    """C(S, K, r, q; κ, θ, ρ) = P(K, S, q, r; κ − ρσ, κθ / (κ − ρσ), −ρ)."""
    speed = 2 + 0.6 * 0.5
    method = on_grid(300, 96, 80)
    as_call = price(
        call(95, 1.5, "american"),
        heston(0.05, 2, 0.06, 0.5, -0.6),
        Market(spot=100, rate=0.02, dividend_yield=0.07),
        method,
    )
    as_put = price(
        put(100, 1.5, "american"),
        heston(0.05, speed, 0.12 / speed, 0.5, 0.6),
        Market(spot=95, rate=0.07, dividend_yield=0.02),
        method,
    )
    assert as_call.price == pytest.approx(as_put.price, abs=1e-3)


def test_the_guard_backs_omega_off_and_reaches_the_same_price(monkeypatch):
    inputs, method = TABLE_1[1][:3], on_grid(100, 60, 30)
    calm = price(*inputs, method)
    monkeypatch.setattr(state, "FIRST_DAMPING", 1.7)
    pushed = price(*inputs, method)
    assert (calm.statistics["restarts"], pushed.status) == (0, "ok")
    assert pushed.statistics["restarts"] > 0
    assert pushed.price == pytest.approx(calm.price, abs=2e-5)


def test_residuals_and_omega_are_reported_and_a_stop_is_heard():
    records = []
    price(*table_5_inputs(0.0625, 10), on_grid(100, 48, 40), monitor=Monitor(records.append))
    solves = [record for record in records if isinstance(record, Relaxation)]
    assert sum(len(each.residuals) for each in solves) == sum(each.sweeps.sum() for each in solves)
    omega = np.concatenate([each.omega for each in solves])
    assert 0 < omega.min() < omega.max() < 2

    monitor = Monitor(lambda record: isinstance(record, Relaxation) and monitor.cancel())
    with pytest.raises(Cancelled):
        price(*TABLE_1[0][:3], on_grid(500, 250, 5000), monitor=monitor)


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"variance": 2}, "grid.variance"),
        ({"spot_max": 5}, "grid.spot_max"),
        ({"variance_max": 0.01}, "grid.variance_max"),
    ],
)
def test_a_grid_that_cannot_hold_the_option_fails_by_name(options, place):
    result = price(*TABLE_1[0][:3], Method(type="bdf3", grid=Grid(**options)))
    assert (result.status, result.price) == ("failed", None)
    assert place in result.messages[0]
