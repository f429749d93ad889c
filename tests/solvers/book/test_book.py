import threading

import pytest

from gridvol.models import Digital, InputError, Market, Method, Result, Trade, Variance, Workspace
from gridvol.models.workspace import inputs_of
from gridvol.solvers import Cancelled, Monitor, price, price_workspace, pricing, revalue
from gridvol.solvers.book.moves import Move
from gridvol.solvers.book.plan import Plan
from gridvol.solvers.book.shifts import Shift
from gridvol.solvers.pde.solver import HestonPde
from gridvol.solvers.runtime.progress import Progress, Revalued

from support import TABLE_5, heston, put, slv, small_book, table_5_inputs
from sweep import random_family


@pytest.fixture
def solves(monkeypatch):
    made, solve = [], HestonPde.solve
    monkeypatch.setattr(HestonPde, "solve", lambda *given, **named: made.append(1) or solve(*given, **named))
    return made


def test_one_refinement_gives_table_5_at_every_spot_and_any_strike(solves):
    contract, model, market = table_5_inputs(0.0625, 10)
    trades = [Trade(id="put", contract=contract, method=Method(tolerance=2e-5))]
    ladder = revalue(Workspace(markets={"m": market}, models={"h": model}, trades=trades), (-20, -10, 0, 10, 20))
    assert [each.value for each in ladder] == pytest.approx([TABLE_5[0.0625, spot] for spot in range(8, 13)], abs=2e-5)
    # The spot of 8 is at the exercise boundary, and gets a ladder of its own.
    assert len(solves) <= 2 * 8

    solves.clear()
    # A strike of 100 / s at a spot of 10 is 10 / s of the table's put at a spot of s.
    trades = [Trade(id=str(s), quantity=s / 10, contract=put(100 / s, 0.25, "american")) for s in range(8, 13)]
    (found,) = revalue(Workspace(markets={"m": market}, models={"h": model}, trades=trades), (0,))
    assert found.value == pytest.approx(sum(TABLE_5[0.0625, spot] for spot in range(8, 13)), abs=found.error)
    assert found.error <= 5e-4
    # The spot of 8 is at the exercise boundary, and gets a ladder of its own.
    assert len(solves) <= 2 * 8


@pytest.mark.parametrize("seed", range(10))
def test_shared_solves_agree_with_each_option_alone(seed):
    family = random_family(seed)
    for inputs, shared in zip(family, pricing.price_together(family, Monitor()), strict=True):
        # Fourier prices the digitals.
        alone = price(inputs.contract, inputs.model, inputs.market)
        assert shared.status == "ok"
        assert shared.price == pytest.approx(alone.price, abs=shared.error + alone.error + 1e-12)
        assert shared.error <= (1e-4 if isinstance(inputs.contract, Digital) else 2e-5 * inputs.market.spot)


def test_a_price_does_not_depend_on_the_rest_of_the_book_or_on_threads(monkeypatch):
    book = small_book()
    monkeypatch.setenv("GRIDVOL_THREADS", "1")
    results, scenarios = price_workspace(book), revalue(book, (-5, 5), (0, 1))
    assert list(results) == [trade.id for trade in book.trades]
    for trade in book.trades[::7]:
        assert results[trade.id] == pricing.price_inputs(inputs_of(book, trade), Monitor())
    monkeypatch.setenv("GRIDVOL_THREADS", "2")
    assert (price_workspace(book), revalue(book, (-5, 5), (0, 1))) == (results, scenarios)


def test_the_plan_covers_each_valuation_once_and_keeps_kin_together():
    book = small_book(400)
    shifts = [Shift(spot, vol) for spot in (-5, 0, 5) for vol in (0, 2)]
    plan = Plan([inputs_of(book, trade) for trade in book.trades], shifts)
    tasks = []
    for size, stage in plan.stages():
        before = len(tasks)
        for task in stage:
            tasks.append(task)
            plan.note(task, [[Move(Result(status="ok", price=1.0))] * len(task.rows)])
        assert len(tasks) - before == size < 400
    covered = [(row, shift) for task in tasks for row in task.rows for shift in task.shifts]
    assert len(covered) == len(set(covered)) == 400 * 6
    americans = {
        row for row, each in enumerate(book.trades) if each.id.startswith("american") and each.contract.expiry == 1
    }
    homes = [task for task in tasks if americans & set(task.rows)]
    assert [len(task.shifts) for task in homes] == [3, 3]
    assert all(not each.market.quotes for task in homes for each in task.trades)


def test_a_trade_that_breaks_its_solver_fails_alone(monkeypatch):
    monkeypatch.setattr("gridvol.solvers.engines.price_on_random_grid", lambda *_: [][0])
    book = small_book()
    failed = {name for name, result in price_workspace(book).items() if result.status == "failed"}
    assert failed == {trade.id for trade in book.trades if trade.model == "slv"} != set()
    (scenario,) = revalue(book, (5,))
    assert (scenario.value, scenario.pnl) == (None, None)
    assert {message.partition(":")[0] for message in scenario.messages} == failed


def test_each_scenario_is_reported_once_as_it_is_returned():
    records = []
    scenarios = revalue(small_book(), (-5, 5), (1, 0, -1), monitor=Monitor(records.append))
    reported = [each.scenario for each in records if isinstance(each, Revalued)]
    assert len(reported) == 6
    assert set(reported) == set(scenarios)


def test_a_stop_leaves_no_thread():
    before = set(threading.enumerate())
    monitor = Monitor(lambda record: isinstance(record, Progress) and record.fraction > 0 and monitor.cancel())
    with pytest.raises(Cancelled):
        revalue(small_book(200), range(-10, 11), range(5), monitor=monitor)
    assert set(threading.enumerate()) <= before


def test_a_flat_local_vol_shifts_as_its_closed_form_does():
    trades = [Trade(id="v", contract=Variance(expiry=1, fixings=12, returns="log"), method=Method(tolerance=1e-5))]
    book = Workspace(markets={"m": Market(spot=100)}, models={"s": slv(0, local_vol=0.2)}, trades=trades)
    for scenario in revalue(book, (-10, 10), (0, 5)):
        variance = (0.2 + scenario.vol_shift / 100) ** 2
        assert scenario.value == pytest.approx(variance + variance**2 / 48, abs=1e-5)


def test_a_shift_that_leaves_heston_no_vol_is_refused():
    trades, models = [Trade(id="put", contract=put(100, 1))], {"heston": heston(0.04, 1, 0.04, 0.3, 0)}
    with pytest.raises(InputError, match="vol shift of -25 is too large"):
        revalue(Workspace(markets={"stock": Market(spot=100)}, models=models, trades=trades), (0,), (-25,))


def test_an_empty_book_is_worth_nothing():
    assert [(each.value, each.pnl) for each in revalue(Workspace(), (5,))] == [(0, 0)]
    assert price_workspace(Workspace()) == {}


def test_too_many_valuations_are_refused_before_any_work(solves):
    trades = [Trade(id=str(n), contract=put(100, 1, "american")) for n in range(10_001)]
    book = Workspace(markets={"m": Market(spot=100)}, models={"h": heston(0.04, 1, 0.04, 0.5, 0)}, trades=trades)
    with pytest.raises(InputError, match="trades × scenarios is 100,010,000; the limit is 100,000,000"):
        revalue(book, range(100), range(100))
    assert not solves
