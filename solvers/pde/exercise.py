"""Reading an American option beside its exercise boundary, which lies between nodes.

The value leaves the payoff like a parabola. A grid's own leaves it at a node, and so lies too low by a constant that
jumps about as the boundary moves through a cell. Its slope does not, so the parabola's vertex is the true boundary and
its depth is that constant. The root of the excess over the payoff is then nearly straight, and passes through 0.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.stencils import derivatives_at, interpolation_weights
from gridvol.solvers.pde.readout import Plane

_NEAR = 0.5
"""In deviations: how close to the boundary a spot must be to get nodes of its own."""
_FADE = 0.3
"""In deviations: the distance over which the boundary's motion averages the constant out."""
_VERTEX_NODES, _ROOT_NODES = 5, 6


def _unit(plane: Plane) -> float:
    return min(plane.problem.deviation, 1.0)


def _cells(held: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The lower nodes of the cells that hold a boundary, with room for a parabola on their free side."""
    cells = np.flatnonzero(held[:-1] != held[1:])
    return cells[np.where(held[cells], cells + _ROOT_NODES + 1 < len(held), cells >= _ROOT_NODES)]


def near_boundary(plane: Plane, spots: Floats) -> NDArray[np.bool_]:
    """Which of `spots` a coarse solution puts beside the boundary, at either variance around today's."""
    held = plane.held(interpolation_weights(plane.variances, plane.problem.model.v0, 2)[0])
    cells = np.concatenate([_cells(line) for line in held])
    places = np.log(spots[:, None] / plane.spots[np.append(cells, cells + 1)])
    return (np.abs(places) < _NEAR * _unit(plane)).any(axis=1) | straddled(plane, spots)


def straddled(plane: Plane, spots: Floats) -> NDArray[np.bool_]:
    """Which of `spots` have the boundary among the nodes that they are read from."""
    held = plane.held(interpolation_weights(plane.variances, plane.problem.model.v0)[0])
    around = held[:, (np.searchsorted(plane.spots, spots)[:, None] + np.arange(-3, 3)).clip(0, len(plane.spots) - 1)]
    return np.not_equal(around.any(axis=(0, 2)), around.all(axis=(0, 2)))


def ripples(plane: Plane, spots: Floats) -> Floats:
    """How far the boundary's place in its cell can move the price at each of `spots`, which are not near it."""
    line = interpolation_weights(plane.variances, plane.problem.model.v0, 1)[0]
    held, excess = plane.held(line)[0], plane.excess(line)[0]
    found = np.zeros(len(spots))
    for cell in _cells(held).tolist():
        free = cell + 2 if held[cell] else cell - 1
        depth = abs(excess[free - 1] - 2 * excess[free] + excess[free + 1]) / 8
        found += depth * np.exp(-np.abs(np.log(spots / plane.spots[cell + 1])) / (_FADE * _unit(plane)))
    return found


@dataclass(frozen=True)
class Root:
    """The root of the excess at a spot, negative where the option is exercised, and its derivatives by the spot."""

    value: float
    slope: float
    bend: float
    cell: float
    """Its rise over the cell that holds the boundary."""


def _fit(offsets: Floats, values: Floats, degree: int) -> Floats:
    """A least-squares polynomial's coefficients, from the constant up."""
    return np.linalg.lstsq(polynomial.polyvander(offsets, degree), values, rcond=None)[0].astype(float)


def root_on_line(plane: Plane, line: int) -> Root:
    spots, spot, rows = plane.spots, plane.problem.market.spot, slice(line, line + 1)
    held, excess = plane.held(rows)[0], plane.excess(rows)[0]
    if not len(cells := _cells(held)):
        roots = np.sqrt(np.maximum(excess, 0.0))
        near, weights = interpolation_weights(spots, spot)
        return Root(float(roots[near] @ weights), *derivatives_at(spots, roots, spot, smooth=True), 0.0)
    cell = int(cells[np.argmin(np.abs(np.log(spots[cells + 1] / spot)))])
    last_held, outward = (cell, 1) if held[cell] else (cell + 1, -1)
    # Distances are in cells from the last node that is exercised.
    step = spots[last_held + outward] - spots[last_held]
    distances, excess = (spots[last_held::outward] - spots[last_held]) / step, excess[last_held::outward]
    distance = (spot - spots[last_held]) / step
    cubic = _fit(distances[1 : _VERTEX_NODES + 1], excess[1 : _VERTEX_NODES + 1], 3).tolist()
    spread = math.sqrt(max(cubic[2] ** 2 - 3 * cubic[1] * cubic[3], 0.0))
    vertex = min(max(-cubic[1] / (cubic[2] + spread), -1.5), 1.5) if cubic[2] > 0 else 0.0
    depth = min(max(-float(polynomial.polyval(vertex, cubic)), -excess[2] / 4), excess[2] / 4)
    first = min(max(int(np.searchsorted(distances, distance)) - _ROOT_NODES // 2, 2), len(distances) - _ROOT_NODES)
    near = slice(first, first + _ROOT_NODES)
    fade = np.exp(-(((distances[near] - vertex) * step / (_FADE * _unit(plane) * spot)) ** 2))
    roots, origin = np.sqrt(np.maximum(excess[near] + depth * fade, 0.0)), max(distance, vertex)
    value, slope, half_bend = _fit(distances[near] - origin, roots, 3 if distance > distances[first] else 2)[:3]
    rise = math.sqrt(max(excess[3], 0.0)) - math.sqrt(max(excess[2], 0.0))
    return Root(value + slope * (distance - origin), slope / step, 2 * half_bend / step**2, abs(rise))
