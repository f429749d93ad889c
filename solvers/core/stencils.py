"""Three-point differences and interpolation on uneven nodes, which may rise or fall.

A stencil is a pair of weights (lower, upper) for `lower · (f[i-1] − f[i]) + upper · (f[i+1] − f[i])`.
Both are zero on the first and last node.
"""

import numpy as np

from gridvol.models.arrays import Floats


def first_difference(nodes: Floats) -> Floats:
    gaps = np.diff(nodes)
    before, after = gaps[:-1], gaps[1:]
    weights = np.zeros((2, len(nodes)))
    weights[0, 1:-1] = -after / (before * (before + after))
    weights[1, 1:-1] = before / (after * (before + after))
    return weights


def second_difference(nodes: Floats) -> Floats:
    gaps = np.diff(nodes)
    before, after = gaps[:-1], gaps[1:]
    weights = np.zeros((2, len(nodes)))
    weights[0, 1:-1] = 2 / (before * (before + after))
    weights[1, 1:-1] = 2 / (after * (before + after))
    return weights


def edge_difference(edge: float, near: float, far: float) -> tuple[float, float]:
    """Second-order weights of (f(near) − f(edge)) and (f(far) − f(edge)) for the slope at `edge`."""
    near, far = near - edge, far - edge
    return far / (near * (far - near)), -near / (far * (far - near))


def interpolation_weights(nodes: Floats, point: float, count: int = 4) -> tuple[slice, Floats]:
    """Lagrange weights on the `count` rising nodes nearest to `point`."""
    count = min(count, len(nodes))
    first = min(max(int(np.searchsorted(nodes, point)) - count // 2, 0), len(nodes) - count)
    near = nodes[first : first + count].tolist()
    weights = np.ones(count)
    for index, node in enumerate(near):
        for other in near[:index] + near[index + 1 :]:
            weights[index] *= (point - other) / (node - other)
    return slice(first, first + count), weights
