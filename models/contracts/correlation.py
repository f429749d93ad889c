"""Correlation matrices: their checks, and the nearest valid one."""

import reprlib
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from gridvol.models.arrays import Floats
from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_ASSETS
from gridvol.models.market.times import unchanged

ROUNDING = 1e-10


def _check_entry(value: Any) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or value < -1 or not value <= 1:
        raise InputError(f"must be a number from -1 to 1, got {reprlib.repr(value)}")
    return float(value)


def _check_correlation(value: Any) -> float | tuple[tuple[float, ...], ...]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple):
        return _check_entry(value)
    if len(value) > MAX_ASSETS or not all(isinstance(row, list | tuple) and len(row) == len(value) for row in value):
        raise InputError(f"must be one number, or a square matrix of at most {MAX_ASSETS} rows")
    for i, row in enumerate(value):
        for j, entry in enumerate(row):
            with at(i, j):
                _check_entry(entry)
                if j <= i and abs(entry - (1 if i == j else value[j][i])) > ROUNDING:
                    raise InputError(f"must be {'1' if i == j else f'equal to [{j}][{i}], {value[j][i]}'}, got {entry}")
    return tuple(tuple(map(float, row)) for row in value)


Correlation = Annotated[
    float | tuple[tuple[float, ...], ...], PlainValidator(_check_correlation), PlainSerializer(unchanged)
]


def nearest_correlation(matrix: Floats, least_eigenvalue: float = 0.0) -> Floats:
    """In the Frobenius norm, by Higham's alternating projections."""
    correction, current = np.zeros_like(matrix), matrix
    for _ in range(500):
        values, vectors = np.linalg.eigh(current - correction)
        definite = vectors * np.maximum(values, least_eigenvalue) @ vectors.T
        correction, current = definite - (current - correction), definite.copy()
        np.fill_diagonal(current, 1.0)
        if np.abs(current - definite).max() < 1e-12:
            break
    return current


def correlation_matrix(correlation: Correlation, count: int) -> Floats:
    """Refuses one that is not positive semi-definite, and offers the nearest that is."""
    matrix = np.array(correlation) if isinstance(correlation, tuple) else np.where(np.eye(count), 1.0, correlation)
    if len(matrix) != count:
        raise InputError(f"must have a row for each of the {count} markets, got {len(matrix)}")
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < -ROUNDING:
        # The margin keeps it valid when rounded.
        nearest = nearest_correlation(matrix, 5e-5 * count).round(4).tolist()
        raise InputError(
            f"is not positive semi-definite (an eigenvalue is {lowest:.3g}); the nearest valid one is {nearest}"
        )
    return matrix


def beside_variance(correlation: Floats, rho: float) -> Floats:
    """The correlation of the spots' own noises. The variance that they share already correlates them by ρ²."""
    residual = (correlation - rho**2) / max(1 - rho**2, 1e-12)
    np.fill_diagonal(residual, 1.0)
    if np.linalg.eigvalsh(residual)[0] < -100 * ROUNDING:
        cause = f"is too low for assets that are each correlated {rho:g} with one variance; raise it, or weaken rho"
        raise InputError(cause, ("contract", "correlation"))
    return residual
