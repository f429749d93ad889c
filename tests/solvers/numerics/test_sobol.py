import numpy as np
import pytest
from scipy.stats import kstest

from gridvol.solvers.numerics import sobol


def words(dimension, count, first, points, seed=7):
    """By dimension, point and replicate."""
    out = np.zeros((count, points * sobol.REPLICATES), np.uint32)
    sobol.fill_rows(sobol.scrambled(seed), dimension, first * sobol.REPLICATES, out)
    return out.reshape(count, points, sobol.REPLICATES)


@pytest.mark.parametrize("first", [0, 2**sobol.BITS])
def test_each_replicate_keeps_one_point_in_each_cell(first):
    points = sobol.fractions(words(0, 50, first, 1024))
    assert (np.sort((points * 1024).astype(int), axis=1) == np.arange(1024)[:, None]).all()
    for replicate in points[:2].T:
        assert len({tuple(cell) for cell in (replicate * 32).astype(int)}) == 1024
    assert 0 < points.min() < points.max() < 1


def test_a_path_depends_only_on_the_seed_and_its_number():
    start = 2**sobol.BITS - 5
    together, alone = words(3, 4, start, 12), words(5, 1, start + 7, 2)
    assert np.array_equal(together[2:3, 7:9], alone)
    assert not np.array_equal(alone, words(5, 1, start + 7, 2, seed=8))


@pytest.mark.parametrize("dimension", [0, sobol.SOBOL_DIMENSIONS])
def test_one_path_is_independent_uniforms(dimension):
    points = sobol.fractions(words(dimension, 2000, 3, 1))[:, 0]
    assert kstest(points.ravel(), "uniform").pvalue > 1e-3
    for left, right in ((points[1:], points[:-1]), (points[:, 1:], points[:, :-1])):
        assert abs(np.corrcoef(left.ravel(), right.ravel())[0, 1]) < 4 / np.sqrt(left.size)


def test_a_smooth_integral_converges_faster_than_with_random_points():
    means = np.prod(0.5 + sobol.fractions(words(0, 4, 0, 4096)), axis=0).mean(axis=0)
    assert means.mean() == pytest.approx(1, abs=4 * means.std() / np.sqrt(len(means)))
    assert means.std() < np.sqrt((13 / 12) ** 4 - 1) / 64 / 30
