"""Fits Heston's parameters to the quotes, by bounded least squares on vol errors from several starts."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from gridvol.models.arrays import Floats
from gridvol.models.dynamics import HESTON_PARAMETERS, Heston, HestonFit
from gridvol.models.market.market import Smile
from gridvol.models.results import BASIS_POINT, Calibration, Misfit, beside_quotes
from gridvol.solvers.analytic.black import implied_deviation, log_time_value
from gridvol.solvers.analytic.characteristic import Parameters
from gridvol.solvers.analytic.heston_fourier import time_values
from gridvol.solvers.analytic.heston_smile import smile_with_gradient
from gridvol.solvers.runtime.progress import Monitor, Objective, SmileFit

_LOWEST = np.array(Parameters(1e-6, 1e-3, 1e-6, 1e-3, -0.999))
_HIGHEST = np.array(Parameters(25.0, 100.0, 25.0, 10.0, 0.999))
_LOGARITHMIC = np.array([True, True, True, True, False])
_MOST_STARTS = 8
_MOST_EVALUATIONS = 100
_SAME_MINIMUM = 1e-4
_POOR_RMS_BP = 300.0
_CHECKED_QUOTES, _NEAR_SHARE, _NEAR_VOL = 500, 1.2, 0.002


class _Evaluation(NamedTuple):
    residuals: Floats
    jacobian: Floats
    vols: Floats


class _Problem:
    """Weighted vol errors and their Jacobian. The unknowns are ρ and the logarithms of the other free parameters."""

    def __init__(self, model: Heston, smiles: tuple[Smile, ...], monitor: Monitor) -> None:
        choices = model.fit or HestonFit()
        self._smiles, self._monitor = smiles, monitor
        self._given = np.array(Parameters.of(model))
        self.free = np.array([name not in choices.fixed for name in HESTON_PARAMETERS])
        self._expiries = np.concatenate([np.full(len(smile.vols), smile.expiry) for smile in smiles])
        self._moneyness, self.vols = np.hstack([(s.moneyness, s.vols) for s in smiles])
        self._roots = np.sqrt(self._expiries)
        self._ends = np.cumsum([len(smile.vols) for smile in smiles])
        log_prices, slopes = log_time_value(self._moneyness, self.vols * self._roots)
        prices = np.exp(log_prices)
        self._accuracies = [
            float(np.clip(1e-6 * each.min(), 1e-15, 1e-9)) for each in np.split(prices, self._ends[:-1])
        ]
        # Below this the quadrature's error would pass for a price.
        self._floors = 30 * np.repeat(self._accuracies, np.diff(self._ends, prepend=0))
        weights = {"equal": np.ones_like(prices), "vega": prices * slopes * self._roots, "relative": 1 / self.vols}
        self._weights = weights[choices.weights] / math.sqrt(np.sum(weights[choices.weights] ** 2) or 1.0)
        self.exact = False
        """Whether prices come from the adaptive quadrature, which is slower."""
        self._last: tuple[object, _Evaluation] | None = None
        self._best = math.inf

    def unknowns(self, parameters: Floats) -> Floats:
        inside = np.clip(parameters, _LOWEST, _HIGHEST)
        return np.where(_LOGARITHMIC, np.log(np.abs(inside) + ~_LOGARITHMIC), inside)[self.free]

    def parameters(self, unknowns: Floats) -> Parameters:
        values = self._given.copy()
        values[self.free] = np.where(_LOGARITHMIC[self.free], np.exp(unknowns), unknowns)
        values[self.free] = np.clip(values, _LOWEST, _HIGHEST)[self.free]
        return Parameters(*values.tolist())

    def evaluate(self, unknowns: Floats) -> _Evaluation:
        key = unknowns.tobytes(), self.exact
        if self._last is not None and self._last[0] == key:
            return self._last[1]
        self._monitor.check()
        model, rows = self.parameters(unknowns), np.empty((6, len(self.vols)))
        for smile, end, accuracy in zip(self._smiles, self._ends, self._accuracies, strict=True):
            out = np.empty((6, len(smile.vols)))
            smile_with_gradient(model, smile.expiry, smile.moneyness, accuracy, out)
            rows[:, end - len(smile.vols) : end] = out
        rows[~np.isfinite(rows)] = 0.0
        if self.exact:
            rows[0] = np.concatenate([time_values(model, smile.expiry, smile.moneyness) for smile in self._smiles])
        prices = np.clip(rows[0], self._floors, (1 - 1e-9) * np.minimum(self._moneyness, 1.0))
        vols = implied_deviation(self._moneyness, prices, self.vols * self._roots) / self._roots
        log_prices, slopes = log_time_value(self._moneyness, vols * self._roots)
        by_price = (prices == rows[0]) * self._weights / (np.exp(log_prices) * slopes * self._roots + 1e-300)
        jacobian = (rows[1:] * by_price * np.where(_LOGARITHMIC, model, 1.0)[:, None])[self.free].T
        residuals = self._weights * (vols - self.vols)
        self._last = key, _Evaluation(residuals, jacobian, vols)
        if self._monitor.watching:
            self._report(float(np.linalg.norm(residuals)), vols)
        return self._last[1]

    def wings_agree(self, unknowns: Floats) -> bool:
        """Whether the adaptive quadrature confirms each smile's outermost vols, where the fast one is weakest."""
        model, vols = self.parameters(unknowns), self.evaluate(unknowns).vols
        for smile, end in zip(self._smiles, self._ends, strict=True):
            wings = [end - len(smile.vols), end - 1]
            prices = np.maximum(time_values(model, smile.expiry, self._moneyness[wings]), self._floors[wings])
            exact = implied_deviation(self._moneyness[wings], prices) / self._roots[wings]
            if not np.abs(exact - vols[wings]).max() < 0.02 * BASIS_POINT:
                return False
        return True

    def _report(self, rms: float, vols: Floats) -> None:
        self._monitor.report(Objective(rms / BASIS_POINT))
        if rms < 0.99 * self._best:
            self._best = rms
            self._monitor.report(SmileFit(beside_quotes(self._smiles, vols)))

    def descend(self, start: Floats) -> tuple[float, Floats]:
        """The weighted rms error at the minimum that `start` leads to, and the unknowns there."""
        found = least_squares(
            lambda unknowns: self.evaluate(unknowns).residuals,
            start,
            lambda unknowns: self.evaluate(unknowns).jacobian,
            bounds=(self.unknowns(_LOWEST), self.unknowns(_HIGHEST)),
            ftol=1e-7,
            xtol=1e-8,
            gtol=1e-14,
            max_nfev=_MOST_EVALUATIONS,
        )
        return math.sqrt(2 * found.cost), found.x


def _guesses(smiles: tuple[Smile, ...]) -> list[Floats]:
    """The variances that the first and last smiles suggest, with slow and fast, calm and wild, and either skew."""
    v0, theta = smiles[0].atm_vol ** 2, smiles[-1].atm_vol ** 2
    return [
        np.array([v0, kappa, theta, wildness * math.sqrt(kappa * theta), rho])
        for kappa, wildness, rho in itertools.product((1.0, 6.0), (1.5, 3.5), (-0.65, 0.2))
    ]


def _search(problem: _Problem, starts: list[Floats], monitor: Monitor) -> tuple[Floats, bool]:
    """Descend from the first start, then from the others, best first, until two reach the lowest minimum found."""
    others = sorted(starts[1:], key=lambda start: float(np.linalg.norm(problem.evaluate(start).residuals)))
    minima: list[tuple[float, Floats]] = []
    for index, start in enumerate([starts[0], *others][:_MOST_STARTS]):
        monitor.advance("Fitting Heston", index / _MOST_STARTS)
        minima = sorted([*minima, problem.descend(start)], key=lambda minimum: minimum[0])
        if len(minima) > 1 and minima[1][0] - minima[0][0] <= _SAME_MINIMUM * minima[0][0] + 1e-7:
            return minima[0][1], True
    return minima[0][1], False


def fit_heston(model: Heston, smiles: tuple[Smile, ...], monitor: Monitor) -> Calibration:
    problem = _Problem(model, smiles, monitor)
    starts = [problem.unknowns(each) for each in (np.array(Parameters.of(model)), *_guesses(smiles))]
    best, confirmed = _search(problem, starts, monitor) if problem.free.any() else (starts[0], True)
    problem.exact = not problem.wings_agree(best)
    if problem.exact and problem.free.any():
        monitor.advance("Fitting Heston with the adaptive quadrature", 0.9)
        best = problem.descend(best)[1]
    found = problem.parameters(best)
    quotes = beside_quotes(smiles, problem.evaluate(best).vols)
    calibration = Calibration(model=model.replace(**found._asdict()), quotes=quotes)
    return _judged(calibration, problem.free, confirmed)


def misfit(model: Heston, smiles: tuple[Smile, ...], monitor: Monitor) -> Misfit | None:
    """None if a fit from here would gain little. It looks at a share of the quotes, so as to be quick."""
    stride = math.ceil(sum(len(each.vols) for each in smiles) / _CHECKED_QUOTES)
    thinned = (each.chosen(np.arange(len(each.vols)) % stride == min(stride, len(each.vols)) // 2) for each in smiles)
    problem = _Problem(model, tuple(thinned), monitor)
    if not problem.free.any():
        return None
    start = problem.unknowns(np.array(Parameters.of(model)))
    now = float(np.linalg.norm(problem.evaluate(start).residuals))
    fitted = problem.descend(start)[0]
    return Misfit(now, fitted) if now > _NEAR_SHARE * fitted + _NEAR_VOL else None


def _judged(calibration: Calibration, free: Floats, confirmed: bool) -> Calibration:
    messages = []
    for name, is_free, low, high in zip(HESTON_PARAMETERS, free, _LOWEST, _HIGHEST, strict=True):
        value = getattr(calibration.model, name)
        if is_free and min(abs(value / low - 1), abs(value / high - 1)) < 1e-3:
            messages.append(f"{name} is at its bound, {value:.4g}; consider holding it fixed.")
    if len(calibration.quotes) < free.sum() or (len({each.expiry for each in calibration.quotes}) == 1 and free.all()):
        messages.append("The quotes are too few to tell all the parameters apart; hold some fixed.")
    elif not confirmed:
        messages.append(f"No two of {_MOST_STARTS} starts reached this fit, so a better one may exist.")
    poor = calibration.rms_bp > _POOR_RMS_BP
    if poor:
        messages.append("Heston fits these quotes poorly; check them, or use an slv model.")
    return replace(calibration, status="warning" if poor else "ok", messages=tuple(messages))
