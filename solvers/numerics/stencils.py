"""Three-point differences and interpolation on uneven nodes, which may rise or fall.

A stencil is a pair of weights (lower, upper) for `lower · (f[i-1] − f[i]) + upper · (f[i+1] − f[i])`.
Both are zero on the first and last node.
"""

import numpy as np

from gridvol.models.arrays import Floats, Ints

POINT = 0.01
"""The move in a vol or a rate for which vega and rho are given."""


def first_difference(nodes: Floats) -> Floats:
    gaps = nodes[1:] - nodes[:-1]
    before, after = gaps[:-1], gaps[1:]
    weights = np.zeros((2, len(nodes)))
    weights[0, 1:-1] = -after / (before * (before + after))
    weights[1, 1:-1] = before / (after * (before + after))
    return weights


def second_difference(nodes: Floats) -> Floats:
    gaps = nodes[1:] - nodes[:-1]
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
    first = min(max(int(nodes.searchsorted(point)) - count // 2, 0), len(nodes) - count)
    near, point, weights = nodes[first : first + count].tolist(), float(point), []
    for index, node in enumerate(near):
        weight = 1.0
        for other in near[:index] + near[index + 1 :]:
            weight *= (point - other) / (node - other)
        weights.append(weight)
    return slice(first, first + count), np.array(weights)


def derivatives_at(nodes: Floats, values: Floats, point: float, *, smooth: bool) -> tuple[float, float]:
    """The first and second derivative at `point`: the nodes' own differences, interpolated by a cubic if `smooth`."""
    cell = int(np.searchsorted(nodes, point))
    near = slice(max(min(cell - 3, len(nodes) - 6), 0), max(cell + 3, 6))
    nodes, values = nodes[near], values[near]
    rises = np.diff(values)
    inner, weights = interpolation_weights(nodes[1:-1], point, 4 if smooth else 2)
    first, second = (
        (stencil[1, 1:-1] * rises[1:] - stencil[0, 1:-1] * rises[:-1])[inner] @ weights
        for stencil in (first_difference(nodes), second_difference(nodes))
    )
    return float(first), float(second)


def _lagrange(nodes: Floats, points: Floats, count: int) -> tuple[Ints, Floats]:
    """For each point, the indices of the `count` rising nodes nearest to it, and their weights."""
    indices = (
        np.searchsorted(nodes, points)[:, None].clip(count // 2, len(nodes) - (count + 1) // 2)
        + np.arange(count)
        - count // 2
    )
    near, own = nodes[indices], np.eye(count, dtype=bool)
    gaps = np.where(own, 1.0, near[:, :, None] - near[:, None, :])
    return indices, np.where(own, 1.0, (points[:, None] - near)[:, None, :] / gaps).prod(axis=2)


def interpolated(nodes: Floats, values: Floats, points: Floats, count: int) -> Floats:
    if len(points) == 1:
        near, weights = interpolation_weights(nodes, points[0], count)
        return weights[None] @ values[near]
    indices, weights = _lagrange(nodes, points, min(count, len(nodes)))
    return (weights * values[indices]).sum(axis=1)


def resampled(nodes: Floats, values: Floats, points: Floats) -> Floats:
    """`values`, whose first axis runs along rising `nodes`, at `points`: cubic inside and linear beyond the ends."""
    indices, weights = _lagrange(nodes, points, 4)
    near = nodes[indices]
    for beyond, end, inner in ((points < nodes[0], 0, 1), (points > nodes[-1], 3, 2)):
        share = ((points - near[:, inner]) / (near[:, end] - near[:, inner]))[beyond]
        weights[beyond] = 0.0
        weights[beyond, end], weights[beyond, inner] = share, 1 - share
    return np.einsum("pk,pk...->p...", weights, values[indices])


def slope_weights(value: float, step: float, low: float, high: float) -> dict[float, float]:
    """For a derivative by bumps, the weights by shift: central, or one-sided at second order beside a bound."""
    if low <= value - step and value + step <= high:
        return {-step: -0.5 / step, step: 0.5 / step}
    step = step if value - step < low else -step
    return {0.0: -1.5 / step, step: 2 / step, 2 * step: -0.5 / step}
