"""What a script means is checked against Python itself, path by path."""

import ast
import math
import pickle
import random
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from script_copies import copies

import scripts
from gridvol.models import InputError, Script
from gridvol.models.contracts import script as package
from gridvol.models.contracts.script.examples import EXAMPLES
from gridvol.models.contracts.script.syntax import ScriptError
from gridvol.solvers.numerics.tape import gradients, taped

TODAY = date(2026, 3, 2)


def resolved(text, **terms):
    return Script(**{"expiry": 1, "text": text, "schedules": {"months": 12, "days": 2000}} | terms)._resolve(None)


def levels_at(times, paths=20, seed=0):
    moves = np.random.default_rng(seed).normal(size=(1, len(times), paths))
    return 100 * np.exp(np.cumsum(0.3 * np.sqrt(np.diff(times, prepend=0.0))[:, None] * moves, axis=1))


def test_random_scripts_pay_what_python_pays():
    shares = [scripts.disagreement(seed, 12) for seed in range(60)]
    assert [seed for seed, share in enumerate(shares) if share] == []
    assert shares.count(0.0) > 45


def test_random_scripts_have_the_derivatives_of_their_smoothed_values():
    shares = [scripts.slope_miss(seed) for seed in range(25)]
    assert [seed for seed, share in enumerate(shares) if share] == []
    assert shares.count(0.0) > 18


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_pays_what_python_pays_even_after_pickling(name):
    script = pickle.loads(pickle.dumps(Script(**EXAMPLES[name])))
    contract = pickle.loads(pickle.dumps(script._resolve(TODAY)))
    times, (schedule,) = list(contract.times), script.schedules
    levels = levels_at(times, 6)
    found = scripts.by_gridvol(contract, scripts.path_of(contract, times, levels))
    for index in range(6):
        expected = scripts.by_python(script.text, times, levels[..., index], {schedule: times[1:]}, script.parameters)
        assert {time: each[index] for time, each in found.items() if each[index] or time in expected} == pytest.approx(
            expected
        )
    assert script._summary() == f"Script: {name}"


@pytest.mark.parametrize(
    "each",
    [
        "high = max(high, spot(t)); x = max(x, 1 - spot(t) / high)",
        "high *= spot(t) / 100; x += min(high, 2)",
        "high += spot(t); x = 0.9 * x + log(high)",
        "x += sqrt(spot(t) - 1e4) if t > 2 else (spot(t) / high) ** 1.5",
        "x -= abs(spot(t) - 100) * exp(-t)",
    ],
)
def test_the_tape_gives_the_derivative_of_running_values(each):
    text = f"high = spot(start) / 100\nx = 0\nfor t in months:\n    {each}\npay(x, expiry)"
    contract, times = resolved(text), np.linspace(0, 1, 13).tolist()
    levels, move = levels_at(times), np.random.default_rng(1).normal(size=(1, 13, 20))
    path = scripts.path_of(contract, times, levels)
    own = taped(path.levels)
    total = next(iter(contract.flows(type(path)(**vars(path) | {"levels": own})))).amount
    up, down = (
        [
            scripts.by_python(text, times, one, {"months": times[1:]})[1]
            for one in (levels + side * move).transpose(2, 0, 1)
        ]
        for side in (1e-6, -1e-6)
    )
    found = (gradients(total, [own])[0] * scripts.path_of(contract, times, move).levels).sum(axis=(0, 1))
    assert found == pytest.approx(np.subtract(up, down) / 2e-6, rel=1e-4, abs=1e-6)


def test_a_loop_over_many_dates_takes_no_more_steps_than_one_over_few():
    def steps(fixings):
        own = [script for _, script in copies(100, fixings).values()]
        own += [Script(**EXAMPLES["Accumulator"] | {"schedules": {"days": fixings}})]
        return [len(each._resolve(None).flows.__self__._amounts.steps) for each in own]

    assert steps(96) == steps(48)


@pytest.mark.parametrize(
    ("text", "position", "words"),
    [
        ("import os", (1, 1), "import is not allowed"),
        ("x = 1\ny = __import__('os')", (2, 5), "there is no function '__import__'"),
        ("x = (1).__class__", (1, 5), "a dot is not allowed"),
        ("x = spot(start).real()", (1, 5), "a dot is not allowed"),
        ("while True: pay(1, expiry)", (1, 1), "while is not allowed"),
        ("x = [spot(t) for t in months]", (1, 5), "no lists"),
        ("x = months[0]", (1, 5), "indexing"),
        ("f = lambda: 1", (1, 5), "cannot define"),
        ("x = 'text'", (1, 5), "text is allowed only"),
        ("x = f'{1}'", (1, 5), "not allowed"),
        ("x = 1j", (1, 5), "not allowed"),
        ("x = 2 ^ 3", (1, 5), "a power is written"),
        ("x = (y := 1)", (1, 6), "not allowed"),
        ("x = max(*months, 1)", (1, 9), "not allowed"),
        ("x = 1 in months", (1, 5), "comparison is not allowed"),
        ("for t in range(3): pay(1, t)", (1, 10), "runs over a schedule"),
        ("for t in month: pay(1, t)", (1, 10), "did you mean 'months'"),
        ("é = 1; pay(é + cupon, expiry)", (1, 16), "'cupon' has no value"),
        ("expiry = 2", (1, 1), "word of the language"),
        ("pay(1)", (1, 1), r"write pay\(amount, t\)"),
        ("x = pay(1, expiry)", (1, 5), "has no value; give it a line"),
        ("pay(spot(expiry, 'DAX'), expiry)", (1, 18), "not among the contract's markets"),
        ("x = 1", (1, 1), "never pays"),
        ("pay(1, expiry)\nif 1\n  x = 1", (2, 5), "expected ':'"),
        ("pay(1,\0 expiry)", (1, 7), "not a character"),
        ("pay(1e999, expiry)", (1, 5), "too large"),
        ("pay(9 ** 9 ** 9 ** 9, expiry)", (1, 10), "too large"),
        ("pay(1 / 0, expiry)", (1, 5), "divides by zero"),
        ("pay(spot(expiry) % 2, expiry)", (1, 5), "only for numbers"),
        ("pay(x, expiry)\nx = 1", (1, 5), "no value yet"),
        ("if spot(0.5) > 1: x = 1\npay(x, expiry)", (2, 5), "no value on some paths"),
        ("pay(1, 2)", (1, 8), "after the expiry"),
        ("pay(spot(-1), expiry)", (1, 10), "before the start"),
        ("pay(1, spot(start))", (1, 8), "cannot depend on a level"),
        ("pay(spot(expiry), start)", (1, 1), "looks into the future: its amount depends on the level at 1 years"),
        ("x = 0\nif spot(expiry) > 1: x = 1\npay(x, 0.5)", (3, 1), "future: its amount"),
        ("for t in months:\n if spot(expiry) > 1:\n  pay(1, t)", (3, 3), "future: whether it is paid"),
        ("if spot(expiry) > 1: stop()\npay(1, 0.5)", (2, 1), "future: whether it is paid"),
        ("for t in days:\n for u in days:\n  pay(1, expiry)", (3, 3), "run 4,000,000 times"),
        (f"x = 0\nfor t in days:\n x = {'sqrt(' * 4}x + spot(expiry)))))\npay(x, 1)", (3, 21), "values on each path"),
        pytest.param(f"pay({'-' * 200}1, expiry)", (1, 104), "nested more than 100", id="deep"),
        pytest.param(f"pay({'-' * 19_000}1, expiry)", (1, 1), "nested more than 100", id="deeper"),
        pytest.param("pay(1, expiry)\n" * 2000, (1334, 6), "the limit is 20,000", id="long"),
    ],
)  # fmt: skip
def test_a_fault_is_refused_with_its_line_column_and_cause(text, position, words):
    with pytest.raises(ScriptError, match=words) as caught:
        resolved(text)
    assert (caught.value.position, caught.value.place) == (position, ("text",))
    assert str(pickle.loads(pickle.dumps(caught.value))).startswith("text: line {}, column {}: ".format(*position))


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"parameters": {"max": 1}}, "parameters: 'max' is a word of the language"),
        ({"parameters": {"a b": 1}}, "'a b' is not a name"),
        ({"parameters": {"a": "1"}}, "parameters.a: must be a number"),
        ({"parameters": {"a": math.nan}}, "parameters.a: must be a number"),
        ({"parameters": {"months": 1}}, "name of a schedule too"),
        ({"schedules": [12]}, "schedules: must be an object"),
        ({"schedules": {"q": [0.5, 2]}}, r"schedules.q\[1\]: 2.* is after the expiry"),
        ({"markets": ["A", "B"], "correlation": 0.5}, "say which market"),
        ({"text": 5}, "text: must be a valid string"),
    ],
)
def test_wrong_terms_are_refused_in_their_place(terms, words):
    with pytest.raises(InputError, match=words):
        resolved(**{"text": "pay(spot(expiry), expiry)"} | terms)


def test_mangled_text_is_either_refused_in_place_or_runs():
    chance, outcomes = random.Random(0), []
    texts = [scripts.random_script(seed).text for seed in range(20)] + [each["text"] for each in EXAMPLES.values()]
    pieces = [
        *"()[]{}.,:;=<>!+-*/%@#\\'\"\n\t\f\r 019e_j\0\ud800é٣",
        "**",
        "not ",
        " if ",
        "1e308",
        "None",
        "stop()",
        "t",
    ]
    terms = {"schedules": dict.fromkeys(("months", "quarters", "days", "weeks"), 3)}
    terms["parameters"] = {name: 0.9 for each in EXAMPLES.values() for name in each["parameters"]}
    for _ in range(1200):
        text = chance.choice(texts).replace(', "A"', "").replace(', "B"', "")
        for _ in range(chance.randint(1, 2)):
            at, other = chance.randrange(len(text)), chance.randrange(len(text))
            text = text[:at] + chance.choice((*pieces, "", text[other : other + 9])) + text[at + chance.randint(0, 2) :]
        try:
            contract, times = resolved(text, **terms), np.linspace(0, 1, 13).tolist()
            paid = scripts.by_gridvol(contract, scripts.path_of(contract, times, levels_at(times, 4)))
            outcomes.append(all(np.isfinite(each).all() for each in paid.values()))
        except ScriptError as error:
            outcomes.append(None if 1 <= error.position.line <= len(text.splitlines()) + 1 else False)
    assert (outcomes.count(False), outcomes.count(True) > 50, outcomes.count(None) > 500) == (0, True, True)


def test_the_text_is_never_handed_to_python():
    for file in Path(package.__file__).parent.glob("*.py"):
        names = {each.id for each in ast.walk(ast.parse(file.read_text("utf-8"))) if isinstance(each, ast.Name)}
        assert not names & {"eval", "exec", "compile", "__import__"}
