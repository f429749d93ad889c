"""The Gaussian copula that ties several assets' own spot moves together."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from gridvol.models.arrays import Floats, Words
from gridvol.models.contracts.correlation import beside_variance
from gridvol.solvers.numerics.sobol import fractions


def _laplace_correlation(gaussian: Floats) -> Floats:
    """The correlation of two Laplace variables under a Gaussian copula, by their Hermite series."""
    normal = np.linspace(-10, 10, 4001)
    laplace = -np.sign(normal) * (np.log(2) + log_ndtr(-np.abs(normal)))
    factorials = np.cumprod(np.maximum(np.arange(12), 1))
    terms = (laplace * np.exp(-(normal**2) / 2) @ np.polynomial.hermite_e.hermevander(normal, 11)) ** 2 / factorials
    return np.polynomial.polynomial.polyval(gaussian, terms / terms.sum())


def copula_factor(correlation: Floats, rho: float) -> Floats:
    """A matrix whose product with independent normals gives the spots' returns `correlation`.

    An implicit step's increment is Laplace however short the
    step, so the copula needs a little more correlation than the returns are to have.
    """
    grid = np.linspace(-1, 1, 2001)
    values, vectors = np.linalg.eigh(np.interp(beside_variance(correlation, rho), _laplace_correlation(grid), grid))
    factor = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return factor / np.linalg.norm(factor, axis=1, keepdims=True)


def correlate(factor: Floats, uniforms: Words) -> Words:
    tied = ndtr(np.einsum("ij,jp->ip", factor, ndtri(fractions(uniforms))))
    return np.minimum(tied * 2.0**32, 2.0**32 - 1).astype(np.uint32)
