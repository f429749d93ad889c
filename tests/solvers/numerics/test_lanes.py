import numpy as np
import pytest
from numba import njit
from scipy.special import log_ndtr, ndtri

from gridvol.solvers.numerics.lanes import WIDTH, exp, get, log, log_upper_tail, look_up, normals, put

COUNT = 4096


@njit
def apply(values, words, table, out):
    for at in range(0, COUNT, WIDTH):
        put(out, at, exp(get(values, at)))
        put(out, COUNT + at, log(exp(get(values, at))))
        put(out, 2 * COUNT + at, log_upper_tail(get(values, at)))
        put(out, 3 * COUNT + at, normals(words, at))
        put(out, 4 * COUNT + at, look_up(table, 2, get(values, at), 5.0))


def test_the_functions_match_numpys_to_single_precision():
    values, table = np.linspace(-12, 7, COUNT, dtype=np.float32), np.arange(9, dtype=np.float32) ** 2
    tail = np.geomspace(1, 2**31, COUNT // 2).astype(np.int64) - 1
    words, out = np.concatenate((tail, 2**32 - 1 - tail)).astype(np.uint32), np.empty((5, COUNT), np.float32)
    apply(values, words, table, out)
    exact = values.astype(float)
    assert out[0] == pytest.approx(np.exp(exact), rel=5e-7)
    assert out[1] == pytest.approx(exact, abs=2e-6)
    assert out[2] == pytest.approx(log_ndtr(-np.maximum(exact, -1)), abs=3e-5)
    assert out[3] == pytest.approx(ndtri((words + 0.5) / 2**32), rel=1e-5, abs=1e-6)
    assert out[4] == pytest.approx(np.interp(exact, np.arange(6), table[2:8]), abs=1e-5)
