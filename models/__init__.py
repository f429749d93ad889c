"""What is priced: frozen values, checked when built. The names listed here are the public ones."""

from gridvol.models.contracts.asian import Asian
from gridvol.models.contracts.autocallable import Autocallable
from gridvol.models.contracts.baskets import BasketOption, BasketVariance, WorstOf
from gridvol.models.contracts.forward_starts import Cliquet, ForwardStart, Straddles
from gridvol.models.contracts.lookback import Lookback
from gridvol.models.contracts.options import Barrier, Digital, Vanilla
from gridvol.models.contracts.script.contract import Script
from gridvol.models.contracts.touch import Touch
from gridvol.models.contracts.variance import (
    CorridorVariance,
    FlooredVariance,
    Variance,
    VarianceOption,
    VarianceSwap,
    VolatilitySwap,
)
from gridvol.models.dynamics import Heston, HestonFit, StochasticLocalVol
from gridvol.models.errors import InputError, SolverError
from gridvol.models.goal import Solution
from gridvol.models.life.events import Event, Standing
from gridvol.models.life.explanation import Explanation
from gridvol.models.life.roll import Roll
from gridvol.models.market.market import Dividend, Market, Quote
from gridvol.models.market.quanto import Quanto
from gridvol.models.method import Grid, Method
from gridvol.models.results import Calibration, Result, Scenario
from gridvol.models.workspace import Trade, Workspace

__all__ = [
    "Asian",
    "Autocallable",
    "Barrier",
    "BasketOption",
    "BasketVariance",
    "Calibration",
    "Cliquet",
    "CorridorVariance",
    "Digital",
    "Dividend",
    "Event",
    "Explanation",
    "FlooredVariance",
    "ForwardStart",
    "Grid",
    "Heston",
    "HestonFit",
    "InputError",
    "Lookback",
    "Market",
    "Method",
    "Quanto",
    "Quote",
    "Result",
    "Roll",
    "Scenario",
    "Script",
    "Solution",
    "SolverError",
    "Standing",
    "StochasticLocalVol",
    "Straddles",
    "Touch",
    "Trade",
    "Vanilla",
    "Variance",
    "VarianceOption",
    "VarianceSwap",
    "VolatilitySwap",
    "Workspace",
    "WorstOf",
]
