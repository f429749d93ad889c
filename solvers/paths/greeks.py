"""A contract's Greeks on continuous paths, each to its goal.

A Greek is read on one walk. Checks then measure, on the same motions, what a finer lattice, a shorter step or a
smaller bump would add. A check of a derivative is as noisy as the derivative, so it counts only as far as it stands out
from its noise, and the rest is put down to what such a bias usually is (an empirical Bayes estimate).
"""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple, Protocol

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.case import Case
from gridvol.models.method import Method
from gridvol.models.process import Process
from gridvol.models.results import Wanted
from gridvol.solvers.numerics import sobol
from gridvol.solvers.paths.bench import GROUPS, Bench, Draws, Reader, Setting
from gridvol.solvers.paths.bumps import Goals
from gridvol.solvers.paths.differences import differences, first_order
from gridvol.solvers.paths.estimator import rounded_paths
from gridvol.solvers.paths.leverage import Calibrators
from gridvol.solvers.paths.reverse import Reverse, ReverseReader
from gridvol.solvers.paths.sensitivity import Sensitivity
from gridvol.solvers.paths.walker import Walker
from gridvol.solvers.runtime.progress import Monitor
from gridvol.solvers.runtime.threads import in_order

_STUDENT = 2.13
"""Standard errors that hold 19 times in 20, when they are estimated from `GROUPS` groups."""
_USUAL_BIAS, _STANDS_OUT = 0.2, 2.0
"""The deviation of a correction before it is measured, as a share of the goal; and the variances that it must pass."""
_ROUNDING = 0.1
"""Of the least error that is aimed at: what single precision and the calibration's stopping rules leave open."""
_FIRST_STEPS, _FIRST_PATHS, _LEAST_PATHS, _CHECK_SHARE = 1.5e6, 16_384, 1024, 0.25
"""A first sample's size in steps of one walk, within bounds in paths; a check has at least this share of the paths."""
_TASK_STEPS, _LEAST_TASK = 4e6, 2048
_MOST_STEPS, _MOST_NODE_STEPS, _MOST_SPLITS, _MOST_HALVINGS = 4e8, 6e7, 4, 5
"""Of one probe's paths and of one calibration; and of halvings of the step and of a bump."""
_MOST_REVERSE_STEPS = 5e8
_BY_ORDER = {1: 1.0, 2: 0.4}
_CHEAP_STEPS = 1.2e7
"""Beyond this work a probe settles for what is promised."""
_MOST_GROWTH, _AIM, _BIAS_SHARE = 4.0, 0.95, 0.75


class Probe(Protocol):
    """Greeks that come from the same walks."""

    names: list[str]
    bias: float
    """The share of each that is always left open."""
    sized: bool
    """Whether its bumps are large enough to need a check."""
    order: int
    """Of its error in their size."""

    def reader(self, setting: Setting) -> Reader: ...


class _Check(NamedTuple):
    """The bias of one `axis` of a setting is `factor` times fine less coarse, give or take `doubt` of that."""

    axis: str
    fine: Setting
    coarse: Setting
    factor: float
    doubt: float


@dataclass(eq=False)
class _Sample:
    """Of one reader, or of the first less the second."""

    readers: list[Reader]
    draws: Draws
    paths: int = 0
    wanted: int = 0
    sums: Floats = field(default_factory=lambda: np.zeros(()))

    @property
    def cost(self) -> float:
        return sum(each.cost for each in self.readers)

    def summed(self, first: int, count: int) -> Floats:
        fine, *coarse = (each.sums(self.draws, first, count) for each in self.readers)
        return fine - sum(coarse)

    def moments(self) -> tuple[Floats, Floats]:
        """By Greek, the mean and its variance."""
        means = self.sums * (GROUPS / self.paths)
        return means.mean(axis=1), means.var(axis=1, ddof=1) / GROUPS


class _Estimate:
    """One probe's Greeks as they stand. Arrays are by Greek, after any axis by sample."""

    def __init__(self, probe: Probe, bench: Bench, goals: Goals, seed: tuple[int, ...]) -> None:
        self.probe, self._bench, self._goals, self._seed = probe, bench, goals, seed
        self._setting, self._spent = bench.start, 0.0
        self.samples: list[_Sample] = []
        self._given_up = np.zeros(len(probe.names), dtype=bool)

    def _checks(self) -> list[_Check]:
        here = lattice, splits, doublings = self._setting
        checks = [_Check("lattice", here, here._replace(lattice=lattice - 1), 1.0, 0.8)] if lattice else []
        if splits:
            checks.append(_Check("splits", here, here._replace(splits=splits - 1), 0.45, 0.7))
        else:
            checks.append(_Check("splits", here._replace(splits=1), here, 1.4, 0.3))
        if self.probe.sized:
            checks.append(
                _Check(
                    "doublings",
                    Setting(0, 0, doublings),
                    Setting(0, 0, doublings + 1),
                    _BY_ORDER[self.probe.order],
                    0.7,
                )
            )
        return checks

    def prepare(self) -> None:
        """Calibrate its bumps, unless that is done."""
        if self.samples:
            return
        bench, pairs = self._bench, [(self._setting,), *(each[1:3] for each in self._checks())]
        paths = np.clip(
            2 ** int(math.log2(_FIRST_STEPS / bench.walker.cost(bench.rung(self._setting)))), _LEAST_PATHS, _FIRST_PATHS
        )
        for index, pair in enumerate(pairs):
            draws = Draws(sobol.scrambled(*self._seed, index), bench.rung(pair[0]).times)
            wanted = max(int(paths * (_CHECK_SHARE if index else 1)), _LEAST_PATHS)
            self.samples.append(_Sample([self.probe.reader(each) for each in pair], draws, wanted=wanted))

    def read(self) -> None:
        checks, names = self._checks(), self.probe.names
        means, variances = np.stack([each.moments() for each in self.samples], axis=1)
        factors, doubts = np.array([(1.0, 0.0), *(each[3:] for each in checks)]).T[..., None]
        means, variances = factors * means, factors**2 * variances
        usual = _USUAL_BIAS * np.array(list(map(self._goals.by_default, names, means[0].tolist())))
        prior = np.maximum(usual**2, means**2 - _STANDS_OUT * variances)
        trust = prior / (prior + variances)
        trust[0] = 1.0
        self.values = (trust * means).sum(axis=0)
        self._noises, self._trust, self._biases = trust * variances, trust, doubts * trust * np.abs(means)
        self._sure_biases = doubts * np.maximum(np.abs(means) - 2 * np.sqrt(variances), 0.0)
        self._fixed = self.probe.bias * np.abs(self.values) + _ROUNDING * np.array(
            [self._goals.by_default(each, 0.0) for each in names]
        )
        self.errors = np.sqrt((_STUDENT**2 * self._noises + self._biases**2).sum(axis=0)) + self._fixed

    def _work(self) -> float:
        return self._spent + sum(each.cost * each.paths for each in self.samples)

    def _goals_now(self, least: bool) -> Floats:
        pairs = zip(self.probe.names, self.values.tolist(), strict=True)
        return np.where(self._given_up, np.inf, [self._goals.of(name, value, least=least) for name, value in pairs])

    def give_up(self) -> list[str]:
        """The Greeks whose noise would take too long to bring down."""
        needs = self._work() * _STUDENT**2 * self._noises[0] / self._goals_now(True) ** 2
        self._given_up |= (hopeless := needs > max(_MOST_REVERSE_STEPS, 4 * self._work()))
        return list(compress(self.probe.names, hopeless))

    def improve(self) -> bool:
        """Ask for a finer setting or for more paths. False once the goals are met, or out of reach."""
        spent = self._work()
        return self._towards(False, _CHEAP_STEPS - spent, spent) or self._towards(True, _MOST_STEPS - spent, spent)

    def _towards(self, least: bool, left: float, spent: float) -> bool:
        goals = self._goals_now(least)
        worst = int(np.argmax(self.errors / goals))
        if self.errors[worst] <= goals[worst] or left < 0.4 * spent:
            return False
        room = max(goals[worst] - self._fixed[worst], goals[worst] / 2)
        biases = self._sure_biases[1:, worst]
        if np.linalg.norm(biases) > _BIAS_SHARE * room and (
            finer := self._finer(self._checks()[int(biases.argmax())].axis)
        ):
            self._setting, self._spent, self.samples = finer, spent, []
            return True
        # Noise far below a bias that cannot be helped is no gain.
        bias = float(np.linalg.norm(self._biases[:, worst]))
        noise = max(math.sqrt(max((_AIM * room) ** 2 - bias**2, 0.0)), 0.4 * room, 0.5 * float(np.linalg.norm(biases)))
        return self._ask_for_paths(worst, (noise / _STUDENT) ** 2, left)

    def _finer(self, axis: str) -> Setting | None:
        lattice, splits, doublings = here = self._setting
        if axis == "lattice":
            nodes = sum(each.node_steps(lattice + 1) for each in self._bench.walker.calibrators)
            return here._replace(lattice=lattice + 1) if nodes <= _MOST_NODE_STEPS else None
        if axis == "splits":
            return here._replace(splits=splits + 1) if splits < _MOST_SPLITS else None
        return here._replace(doublings=doublings - 1) if -doublings < _MOST_HALVINGS else None

    def _ask_for_paths(self, greek: int, variance: float, left: float) -> bool:
        """Grow the samples that cut the Greek's variance most for their cost, until it is down to `variance`."""
        noises, trust = self._noises[:, greek], self._trust[:, greek]
        paths, costs = np.array([(each.paths, each.cost) for each in self.samples]).T
        growth = np.ones(len(paths))

        def after(growth: Floats) -> Floats:
            return noises / (1 + trust * (growth - 1))

        while after(growth).sum() > variance and (paths * costs) @ (growth - 1) < left:
            gains = (after(growth) - after(1.25 * growth)) / (growth * paths * costs) * (growth < _MOST_GROWTH)
            if gains.max() <= 0.0 or growth[0] >= _MOST_GROWTH:
                break
            growth[gains.argmax()] *= 1.25
        wanted = growth * paths
        if growth.max() > 1:
            # A check of a finer step costs three times the walk that it checks.
            wanted = np.maximum(wanted, _CHECK_SHARE * wanted[0] * np.minimum(2 * costs[0] / costs, 1.0) ** 2 / 2)
        for sample, count in zip(self.samples, wanted, strict=True):
            sample.wanted = rounded_paths(count) if count > sample.paths else sample.paths
        return any(each.wanted > each.paths for each in self.samples)


@dataclass(frozen=True)
class PathGreeks:
    values: dict[str, float]
    errors: dict[str, float]
    goals: Goals
    sensitivities: list[Sensitivity]
    """Of each calibrated asset."""
    rough: bool
    """Whether those are too noisy to give vega itself."""


def greeks_on_paths(
    case: Case, method: Method, wanted: Wanted, price: float, calibrators: Calibrators, monitor: Monitor
) -> PathGreeks:
    bench = _bench(case, method.seed, calibrators, monitor)
    goals = Goals(bench.case, bench.walker.vols, price, method.tolerance)
    estimates: list[_Estimate] = []

    def started(probe: Probe) -> _Estimate:
        estimates.append(_Estimate(probe, bench, goals, (method.seed, 1 + len(estimates))))
        return estimates[-1]

    waiting = [reverse := started(Reverse(bench)), *map(started, differences(bench, wanted))]
    bumped: list[str] = []
    while waiting:
        done = 1 - len(waiting) / len(estimates)
        with closing(in_order(_Estimate.prepare, waiting)) as prepared:
            for _ in prepared:
                monitor.advance("Greeks", done)
        _simulate([sample for each in waiting for sample in each.samples], done, monitor)
        for each in waiting:
            each.read()
        # A spike in the leverage can stretch a few paths' derivatives without bound, where a difference stays finite.
        bumped += (instead := reverse.give_up())
        waiting = [each for each in waiting if each.improve()] + [started(first_order(bench, name)) for name in instead]
    values, errors = dict[str, float](), dict[str, float]()
    for each in estimates:
        values |= zip(each.probe.names, each.values.tolist(), strict=True)
        errors |= zip(each.probe.names, each.errors.tolist(), strict=True)
    reader = reverse.samples[0].readers[0]
    assert isinstance(reader, ReverseReader)
    return PathGreeks(values, errors, goals, reader.sensitivities(), rough="vega" in bumped)


def sensitivities_on_paths(case: Case, seed: int, calibrators: Calibrators, monitor: Monitor) -> list[Sensitivity]:
    """For a contract whose other Greeks come from a grid."""
    bench = _bench(case, seed, calibrators, monitor)
    reader = ReverseReader(bench, bench.start, [])
    draws = Draws(sobol.scrambled(seed, 1), bench.rung(bench.start).times)
    paths = rounded_paths(max(4 * _TASK_STEPS / reader.cost, _LEAST_PATHS))
    _simulate([_Sample([reader], draws, wanted=paths)], 0.0, monitor)
    return reader.sensitivities()


def _bench(case: Case, seed: int, calibrators: Calibrators, monitor: Monitor) -> Bench:
    case, process = replace(case, contract=case.contract.struck(case.spots)), Process(case.model)
    sources = [calibrators(process, asset, case.payoff.times[-1]) for asset in case.assets if process.is_calibrated]
    return Bench(Walker(case, sources), seed, monitor.unwatched())


def _simulate(samples: Sequence[_Sample], done: float, monitor: Monitor) -> None:
    tasks = []
    for sample in samples:
        size = rounded_paths(max(_TASK_STEPS / sample.cost, _LEAST_TASK))
        tasks += [
            (sample, first, min(size, sample.wanted - first)) for first in range(sample.paths, sample.wanted, size)
        ]
    with closing(in_order(lambda task: task[0].summed(*task[1:]), tasks)) as outcomes:
        for index, ((sample, _, count), sums) in enumerate(zip(tasks, outcomes, strict=True)):
            sample.paths, sample.sums = sample.paths + count, sample.sums + sums
            monitor.advance("Greeks", done + (1 - done) * index / len(tasks) / 2)
