"""A book made cheap to revalue, for a first look: few quotes, small grids and few paths. It has no error bar."""

import math

import numpy as np

from gridvol.models.contracts.options import Digital, Vanilla
from gridvol.models.market.market import Market, Quote, resolve_smiles
from gridvol.models.method import Grid, Method
from gridvol.models.workspace import Trade, Workspace, inputs_of
from gridvol.solvers.engines import uses_heston_engine
from gridvol.solvers.quotes.outliers import screened

_EXPIRIES, _SHORTEST = 6, 1 / 26
_DEVIATIONS = np.array([-4.5, -3.0, -1.8, -0.8, 0.0, 0.7, 1.4, 2.4])
_GRID, _PATHS = Grid(time=16, spot=80, variance=12), 2048
_ANY_ERROR = 1e15
"""The Heston PDE then stops at its three coarsest meshes, which a whole ladder shares."""


def _thinned(market: Market, workspace: Workspace) -> Market:
    if not (smiles := screened(resolve_smiles(market, workspace.valuation_date))[0]):
        return market
    logs = np.log([each.expiry for each in smiles])
    wanted = np.linspace(max(logs[0], math.log(_SHORTEST)), logs[-1], _EXPIRIES)
    quotes = []
    for smile in (smiles[each] for each in np.unique(np.abs(logs - wanted[:, None]).argmin(axis=1))):
        strikes = smile.forward * np.exp(_DEVIATIONS * smile.atm_vol * math.sqrt(smile.expiry))
        for place in np.unique(np.abs(smile.strikes - strikes[:, None]).argmin(axis=1)):
            quotes.append(Quote(expiry=smile.expiry, strike=float(smile.strikes[place]), vol=float(smile.vols[place])))
    return market.replace(quotes=quotes)


def _cheap(workspace: Workspace, trade: Trade) -> Trade:
    inputs, plain = inputs_of(workspace, trade), isinstance(trade.contract, Vanilla | Digital)
    if not uses_heston_engine(inputs):
        return trade.replace(
            method=Method(type="auto" if plain else "continuous_mc", grid=_GRID, paths=None if plain else _PATHS)
        )
    return trade.replace(method=Method(tolerance=_ANY_ERROR))


def sketch(workspace: Workspace) -> Workspace:
    markets = {name: _thinned(each, workspace) for name, each in workspace.markets.items()}
    return workspace.replace(markets=markets, trades=[_cheap(workspace, each) for each in workspace.trades])
