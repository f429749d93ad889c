"""An option by the PDE under a calibrated leverage.

The leverage comes from a lattice, with an error of first order. The surface gives the European of the same strike
exactly, so what the PDE misses on that corrects the option, in the ratio of their vegas. Successive lattices show what
is left, and are extrapolated. A knock-in is the surface's European less the knock-out.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gridvol.models.case import Case
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.dynamics import StochasticLocalVol
from gridvol.models.market.quanto import QuantoForwards
from gridvol.models.method import Method
from gridvol.models.results import Chart, Result
from gridvol.solvers.numerics.outcome import against_tolerance, judge_fit
from gridvol.solvers.paths.leverage import Calibrator
from gridvol.solvers.paths.trail import lattice_trail
from gridvol.solvers.paths.vanillas import european_value, has_lattice, option_tolerance, over_lattices
from gridvol.solvers.pde.equation import Equation
from gridvol.solvers.pde.ladder import Ladder
from gridvol.solvers.pde.leverage import SpotLeverage
from gridvol.solvers.pde.mesh import Mesh
from gridvol.solvers.pde.pricer import judged, result_of
from gridvol.solvers.runtime.progress import Monitor, Refinement
from gridvol.solvers.runtime.threads import meanwhile

LEVEL = 1
"""The lattice on whose leverage the meshes are refined."""
_GAIN = 1.05
_MOST_CORRECTION = 1.5
"""Times the European's miss. A larger ratio of vegas only shows that the European has next to none."""
_SIDE_ACCURACY = 1e-6


class CalibratedOption:
    """Its reading is a weighted sum of the option's own, the European's by the PDE, and the European's true value."""

    def __init__(self, case: Case, method: Method, monitor: Monitor, calibrator: Calibrator) -> None:
        self.case, self.calibrator, self._method, self._monitor = case, calibrator, method, monitor
        with meanwhile(partial(calibrator.ahead, LEVEL), monitor):
            calibrator.on_lattice(0, monitor)
            own, european = self._equations(case, calibrator, LEVEL, monitor)
        self.own = Ladder(own, method, monitor)
        self.european = self.own if own == european else Ladder(european, method, monitor.unwatched())
        self._weights = (0.0, 0.0, 1.0)
        self._by_lattice: list[float] = []

    def _equations(self, case: Case, calibrator: Calibrator, level: int, monitor: Monitor) -> list[Equation]:
        terms, model = case.contract.option, case.model
        assert terms is not None
        assert isinstance(model, StochasticLocalVol)
        leverage = SpotLeverage(
            calibrator.on_lattice(level, monitor).leverage, calibrator.spot_map, calibrator.expiries
        )
        legs = replace(terms, knock_in=False), OptionTerms(terms.sign, terms.strike, terms.expiry, terms.digital)
        vol, market = self.calibrator.typical_vol, case.assets[0].market
        # The surface knows nothing of a quanto's drag.
        markets = market, replace(market, drag=0.0) if isinstance(market, QuantoForwards) else market
        return [Equation.under_slv(leg, model, each, vol, leverage) for leg, each in zip(legs, markets, strict=True)]

    def reading(
        self, case: Case, calibrator: Calibrator, level: int, meshes: tuple[Mesh, Mesh], accuracy: float
    ) -> float:
        """Of this case or a bumped one, on a mesh for the option and one for the European."""
        quiet = self._monitor.unwatched()
        equations = self._equations(case, calibrator, level, quiet)
        total = self._weights[2] * self._true_european(equations[1].terms, calibrator, level)
        for weight, ladder, equation, mesh in zip(self._weights, self.ladders, equations, meshes, strict=False):
            if weight:
                total += weight * ladder.gauge.value(ladder.solve(equation, mesh, accuracy).plane)
        return total

    @property
    def ladders(self) -> tuple[Ladder, Ladder]:
        return self.own, self.european

    def _true_european(self, terms: OptionTerms, calibrator: Calibrator, level: int) -> float:
        law = calibrator.on_lattice(level, self._monitor.unwatched()).law(terms.expiry)
        return european_value(terms, calibrator.spot_map, law)

    def _weigh(self) -> None:
        terms, own = self.case.contract.option, self.own
        assert terms is not None
        if own is self.european:
            # A fixed grid is there to show how the PDE reprices the surface.
            self._weights = (1.0, 0.0, 0.0) if self._method.grid else (0.0, 0.0, 1.0)
            return
        rises = []
        for ladder in self.ladders:
            equation, first = ladder.equation, ladder.solved[0]
            assert equation.leverage is not None
            raised = replace(equation, leverage=replace(equation.leverage, gain=_GAIN))
            plane = ladder.solve(raised, first.mesh, _SIDE_ACCURACY * equation.size).plane
            rises.append(ladder.gauge.value(plane) - ladder.gauge.value(first.solution.plane))
        most = _MOST_CORRECTION / own.gauge.price_per_unit(own.equation, float(own.readings[0]))
        ratio, sign = min(max(rises[0] / max(rises[1], 1e-300), -most), most), -1.0 if terms.knock_in else 1.0
        self._weights = sign, -sign * ratio, sign * ratio + terms.knock_in

    def _add_lattice(self) -> None:
        """On the second meshes, whose own error is the same for every lattice."""
        level, second = len(self._by_lattice), [ladder.solved[:2][-1] for ladder in self.ladders]
        self.calibrator.on_lattice(level, self._monitor)
        if level == LEVEL:
            readings = (
                ladder.gauge.value(each.solution.plane) for ladder, each in zip(self.ladders, second, strict=True)
            )
            self._by_lattice.append(self._sum(*readings))
        else:
            meshes, accuracy = (second[0].mesh, second[1].mesh), _SIDE_ACCURACY * self.own.equation.size
            self._by_lattice.append(self.reading(self.case, self.calibrator, level, meshes, accuracy))

    def _sum(self, own: float, european: float) -> float:
        true = self._true_european(self.european.equation.terms, self.calibrator, LEVEL)
        return float(np.dot(self._weights, (own, european, true)))

    def standing(self) -> tuple[float, list[float]]:
        """The reading, and its errors from the option's meshes, the European's meshes and the lattices."""
        own, pairs = self.own, zip(self._weights, self.ladders, strict=False)
        reading = self._sum(*(float(ladder.readings[0]) for ladder in self.ladders))
        default = option_tolerance(self.case, own.gauge.priced(own.equation, reading, 0.0)[0])
        if own.at_boundary:
            # The price does not feel the surface's fit where the option is about to be exercised.
            default = min(default * abs(self._weights[1]), default / own.gauge.price_per_unit(own.equation, reading))
        limit, error = over_lattices(self._by_lattice, default)
        doubts = [abs(weight) * float(ladder.doubts[0]) if weight else 0.0 for weight, ladder in pairs]
        return reading + limit - self._by_lattice[LEVEL], [*doubts, error]

    def improve(self, tolerance: float) -> bool:
        """Refine whatever leaves most of the error. False once the limit on work has stopped what matters."""
        doubts = self.standing()[1]
        for part in np.argsort(doubts)[::-1].tolist():
            if doubts[part] < 0.25 * max(doubts):
                break
            if part < 2 and self.ladders[part].refine(tolerance / 3):
                return True
            if part == 2 and has_lattice(self.calibrator, len(self._by_lattice)):
                self._add_lattice()
                return True
        return False

    def _tolerance(self, price: float) -> float:
        return self._method.tolerance or option_tolerance(self.case, price)

    def price(self) -> Result:
        method, own = self._method, self.own
        for ladder in dict.fromkeys((self.european, own)):
            if method.grid:
                ladder.on_grid()
            while not method.grid and len(ladder.solved) < 2:
                ladder.refine(self._tolerance(own.equation.size) / 3)
        self._weigh()
        for _ in range(LEVEL + 1):
            self._add_lattice()
        while True:
            reading, doubts = self.standing()
            readings, doubt = np.array([reading]), np.array([sum(doubts)])
            price, error = (float(each[0]) for each in own.priced(readings, doubt))
            if method.grid:
                break
            on_mesh = own.priced(np.array([self._sum(own.on_mesh[0], self.european.on_mesh[0])]))[0][0]
            self._monitor.report(Refinement(self._work(), float(on_mesh), price, error))
            if error <= self._tolerance(price) or not self.improve(self._tolerance(price)):
                break
        result = self._described(result_of(own, readings, doubt))
        if not own.at_boundary:
            result = replace(result, trail=lattice_trail(self._by_lattice, price, option_tolerance(self.case, price)))
        if doubts[2] > sum(doubts[:2]) and not method.grid:
            remedy = "No finer lattice for the leverage is within the limit on work: loosen it."
            return against_tolerance(result, self._tolerance(price), remedy)
        return judged(result, own.equation, self._tolerance(price))

    def _work(self) -> float:
        lattices = sum(self.calibrator.node_steps(level) for level in range(len(self._by_lattice)))
        return lattices + sum(each.mesh.size for ladder in self.ladders for each in ladder.solved)

    def _described(self, result: Result) -> Result:
        calibrated = self.calibrator.on_lattice(len(self._by_lattice) - 1, self._monitor.unwatched())
        status, messages = judge_fit(calibrated.quotes())
        chart, *others = result.charts
        knock_in = self.case.contract.option is not None and self.case.contract.option.knock_in
        chart = replace(self._knock_in_chart() if knock_in else chart, title="Value, with the leverage fixed")
        return replace(
            result,
            status=status,
            messages=messages,
            statistics={**result.statistics, "lattice": calibrated.label},
            charts=(chart, *others),
            surface=None if knock_in else result.surface,
        )

    def _knock_in_chart(self) -> Chart:
        knocked_out, whole = (ladder.solved[-1].solution.plane.chart() for ladder in self.ladders)
        ends = (0.0, 0.0) if self.own.equation.terms.walled else (None, None)
        vanilla = whole.lines["Value"]
        lines = {
            "Value": vanilla - np.interp(whole.x, knocked_out.x, knocked_out.lines["Value"], *ends),
            "Vanilla": vanilla,
        }
        return replace(whole, lines=lines)
