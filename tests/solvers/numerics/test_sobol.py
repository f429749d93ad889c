import numpy as np
from scipy.stats import qmc

from gridvol.solvers.numerics import sobol


def points(scrambles, count):
    out = np.zeros((len(scrambles), count), np.uint32)
    for numbers, scramble, row in zip(sobol.directions(len(scrambles)), scrambles, out, strict=True):
        sobol.fill_uniforms(numbers, scramble, row)
    return sobol.fractions(out.T)


def test_without_a_scramble_they_are_scipys_points():
    ours = points(np.zeros((300, sobol.BITS + 1), dtype=np.uint32), sobol.LARGEST_BATCH) - 2.0**-33
    theirs = qmc.Sobol(300, scramble=False).random(sobol.LARGEST_BATCH)
    assert np.array_equal(ours[np.argsort(ours[:, 0])], theirs[np.argsort(theirs[:, 0])])


def test_scrambling_keeps_one_point_in_each_cell():
    scrambled = points(sobol.scrambles((7,), range(1), 50)[0], 1024)
    assert (np.sort((scrambled * 1024).astype(int), axis=0) == np.arange(1024)[:, None]).all()
    assert len({tuple(cell) for cell in (scrambled[:, :2] * 32).astype(int)}) == 1024
    assert 0 < scrambled.min() < scrambled.max() < 1


def test_a_batch_depends_only_on_its_seed_and_number():
    together, alone = sobol.scrambles((1, 0), range(4), 6), sobol.scrambles((1, 0), range(3, 4), 6)
    assert np.array_equal(together[3], alone[0])
    assert not np.array_equal(together[2], together[3])
