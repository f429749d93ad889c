"""Random scripts, and what Python itself makes of a script on one path."""

import math
import random
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridvol.models import InputError, Market, Script
from gridvol.models.contracts.path import Path
from gridvol.models.contracts.payoff import Payoff
from gridvol.models.market.market import Forwards
from gridvol.solvers.numerics.tape import gradients, taped
from gridvol.solvers.paths.smoothing import SmoothPath, Spans, ramps_for

NAMES = ("a", "b", "c", "flag")
SCHEDULES = {"months": 12, "quarters": 4}


class _StopError(Exception):
    pass


def by_python(text, times, levels, schedules, parameters=None, markets=()):
    """The amounts by time. `levels` are by asset and time."""
    paid = {}

    def spot(time, name=None):
        return float(levels[markets.index(name) if name else 0, int(np.argmin(np.abs(np.array(times) - time)))])

    def pay(amount, time):
        paid[round(time, 9)] = paid.get(round(time, 9), 0.0) + float(amount)

    def stop():
        raise _StopError

    names = {"spot": spot, "pay": pay, "stop": stop, "start": 0.0, "expiry": times[-1], **schedules}
    with suppress(_StopError):
        exec(text, names | {each: getattr(math, each) for each in ("log", "exp", "sqrt")} | dict(parameters or {}))
    return paid


def path_of(contract, times, levels):
    """From `levels` at all of `times`, the path of those that the resolved contract observes."""
    own = levels[:, [int(np.argmin(np.abs(np.array(times) - each))) for each in contract.times]]
    nothing = np.empty((0, *own.shape[1:]))
    first, fixed = levels[:, 0, 0], own[:, : contract.times[:1] == (0,), 0]
    return Path(np.array(contract.times), contract.expiry, own, first, np.zeros(0), nothing, nothing, fixed, first)


def by_gridvol(contract, path):
    paid = {}
    for times, amounts, _ in contract.flows(path):
        for time, amount in zip(times.tolist(), amounts, strict=True):
            paid[round(time, 9)] = paid.get(round(time, 9), 0.0) + amount
    return paid


def random_script(seed):
    """Of the kind that a term sheet gives, with more tangles. It may look into the future, or fail on a path."""
    chance = random.Random(seed)
    pick, markets = chance.choice, ("A", "B")[: chance.choice((0, 0, 2))]

    def spot(time, market=None):
        return f'spot({time}, "{market or pick(markets)}")' if markets else f"spot({time})"

    def level(time):
        market = pick(markets or "A")
        ratio = f"{spot(time, market)} / {spot('start', market)}"
        return pick((ratio, ratio, f"{spot(time)} / 100", f"{pick(('min', 'max'))}({ratio}, {spot(time)} * 0.01)"))

    def value(time, depth=2):
        if not depth or chance.random() < 0.3:
            return pick((level(time), *NAMES, pick(("0", "1", "2", "0.9", "1.05", "-0.5"))))
        one, other = value(time, depth - 1), value(time, depth - 1)
        return pick(
            (
                *(f"({one} {sign} {other})" for sign in ("+", "+", "-", "*", "and", "or")),
                *(f"{name}({one}, {other})" for name in ("min", "max")),
                f"({one} if {test(time, depth - 1)} else {other})",
                f"({test(time, depth - 1)})",
                pick((f"abs({one})", f"-{one}", f"sqrt(abs({one}))", f"({one} / ({other}) if {other} > 0.5 else 0)")),
                f"(log({level(time)} - 0.8) if {level(time)} > 0.85 else {one})",
            )
        )

    def test(time, depth=1):
        sign, bound = pick(("<", "<=", ">", ">=")), pick(("0.9", "1", "1", "1.1"))
        if depth and chance.random() < 0.35:
            return pick(("{} and {}", "({} or {})", "not ({})")).format(test(time, depth - 1), test(time, depth - 1))
        return pick(
            (
                *[f"{level(time)} {sign} {bound}"] * 3,
                f"{bound} * {spot('start')} {sign} {spot(time)}",
                f"0.9 < {level(time)} <= 1.1",
                f"1 - 2 * {level(time)} {sign} -{bound}",
                f"{pick(NAMES)} {sign} {pick((*NAMES, bound, level(time)))}",
                pick(("flag", "flag == 1", "not flag", "flag != 0", "c == 2")),
            )
        )

    def block(time, depth):
        lines = []
        for _ in range(chance.randint(1, 3)):
            name, kind = pick(NAMES[:2]), chance.random()
            if kind < 0.4 and depth:
                lines += [f"if {test(time)}:", *indented(block(time, depth - 1))]
                lines += ["    stop()"] * (chance.random() < 0.2)
                lines += ["else:", *indented(block(time, depth - 1))] if chance.random() < 0.3 else []
            elif kind < 0.6:
                lines.append(f"pay({value(time)}, {pick((time, 'expiry'))})")
            else:
                lines += pick(
                    (
                        [f"{name} {pick(('+=', '-='))} {value(time, 1)}"],
                        [f"{name} *= {level(time)}"],
                        [f"{name} = {pick(('min', 'max'))}({name}, {level(time)})"],
                        [f"{name} = max(min({value(time)}, 3), -3)"],
                        [f"if {(own := level(time))} {pick('<>')} {name}: {name} = {own}"],
                        [f"flag = {pick(('1', '0', 'not flag', f'flag or {test(time, 0)}'))}"],
                        ["c += 1"],
                    )
                )
        return lines

    def indented(lines):
        return [f"    {each}" for each in lines]

    lines = [f"a = {pick('01')}", f"b = {level('start')}", "c = 0", f"flag = {pick('01')}"]
    lines += [f"for t in {pick(tuple(SCHEDULES))}:", *indented(block("t", 2) + block("t", 1))]
    lines += ["for t in quarters:", *indented(block("t", 1))] if chance.random() < 0.2 else []
    lines += [*block("expiry", 1), "pay(a + b + c + flag, expiry)"]
    terms = {"markets": markets, "correlation": 0.5} if markets else {}
    return Script(expiry=1, text="\n".join(lines), schedules=SCHEDULES, **terms)


def disagreement(seed, paths=24):
    """The share of paths on which Python pays otherwise. None for a script that looks into the future, or fails."""
    script, times = random_script(seed), np.linspace(0, 1, 13).tolist()
    moves = np.random.default_rng(seed).normal(0, 0.06, (len(script.markets) or 1, 13, paths))
    moves[:, 0] = 0
    levels, schedules = 101.3 * np.exp(moves.cumsum(axis=1)), {"months": times[1:], "quarters": times[3::3]}
    try:
        contract = script._resolve(None)
    except ValueError as error:
        assert "looks into the future" in str(error), script.text
        return None
    try:
        expected = [
            by_python(script.text, times, each, schedules, markets=script.markets) for each in levels.transpose(2, 0, 1)
        ]
    except (ArithmeticError, ValueError):
        return None
    found = by_gridvol(contract, path_of(contract, times, levels))
    wrong = np.zeros(paths, bool)
    for time in {*found, *(time for each in expected for time in each)}:
        wrong |= ~np.isclose(found.get(time, 0.0), [each.get(time, 0.0) for each in expected], rtol=1e-7, atol=1e-7)
    return wrong.mean()


def slope_miss(seed, paths=256):
    """On smoothed paths, the tape's derivative of a random script against a difference: the share that disagree."""
    script, market = random_script(seed), Forwards.resolve(Market(spot=101.3), None)
    assets, random = len(script.markets) or 1, np.random.default_rng(seed)
    try:
        payoff = Payoff(script._resolve(None), [market] * assets)
        if not payoff.times:
            return None
        path = payoff.path(101.3 * np.exp(random.normal(0, 0.06, (assets, len(payoff.times), paths)).cumsum(axis=1)))
        ramps, settled = ramps_for(payoff, path), payoff.path(np.empty((assets, 0, 1)))
    except InputError:
        return None
    spans = Spans(np.array(payoff.times), [101.3] * assets, np.full(assets, 0.2), 0.3, True)
    move = random.normal(size=path.levels.shape)
    move[:, : payoff.known.shape[1]] = 0

    def values(levels):
        return payoff.values(SmoothPath.of(replace(path, levels=levels), settled, spans, ramps))

    own = taped(path.levels)
    found = (gradients(values(own), [own])[0] * move).sum(axis=(0, 1))
    expected = (values(path.levels + 1e-6 * move) - values(path.levels - 1e-6 * move)) / 2e-6
    return 1 - np.isclose(found, expected, rtol=1e-3, atol=1e-5).mean()
