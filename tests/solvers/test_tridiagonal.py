import numpy as np
import pytest

from gridvol.solvers.core import tridiagonal as tri
from gridvol.solvers.random_grid.variance_draws import draw_variances

SCALES = np.array([[0.0, 1e-3, 0.1, 1.0, 2.0, 7.0, 50.0, 1e3]])


def chain(nodes, seed=0):
    lower, upper = np.random.default_rng(seed).uniform(0.1, 12, (2, nodes))
    lower[[0, -1]] = upper[[0, -1]] = 0
    return lower, upper


def dense_inverse(lower, upper, scale):
    lower, upper = scale * lower, scale * upper
    return np.linalg.inv(np.diag(1 + lower + upper) - np.diag(lower[1:], -1) - np.diag(upper[:-1], 1))


def table_of(lower, upper, scales=SCALES):
    table = np.zeros((4, len(lower), 8))
    tri.decompose(lower, upper, scales, table)
    return table


def row_from(table, start, line):
    below, above, down, up = table[:, :, line]
    under = below[start] * np.cumprod(np.append(1.0, down[:start][::-1]))
    over = above[start] * np.cumprod(np.append(1.0, up[start + 1 :]))
    return np.concatenate((-np.diff(under)[::-1], [1 - under[0] - over[0]], -np.diff(over)))


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("rows", [1, 40])
def test_solve_is_the_dense_inverse(transposed, rows):
    scales = SCALES * np.linspace(1, 3, rows)[:, None]
    lower, upper = chain(40)
    source, pivots, target = np.random.default_rng(1).random((3, 40, 8))
    tri.factor(lower, upper, scales, pivots, np.zeros(8))
    tri.solve(lower, upper, scales, pivots, transposed, source, target)
    for line, scale in enumerate(scales.T):
        inverse = dense_inverse(lower, upper, scale)
        assert target[:, line] == pytest.approx((inverse.T if transposed else inverse) @ source[:, line], abs=1e-11)


@pytest.mark.parametrize("nodes", [3, 50, 2500])
def test_transition_rows_are_the_dense_inverse(nodes):
    """2,500 nodes is past the length at which the paper's recursion underflows."""
    lower, upper = chain(nodes)
    scales = SCALES * np.linspace(1, 3, nodes)[:, None]
    table = table_of(lower, upper, scales)
    for line in (0, 3, 6):
        inverse = dense_inverse(lower, upper, scales[:, line])
        for start in {0, 1, nodes // 2, nodes - 2, nodes - 1}:
            assert row_from(table, start, line) == pytest.approx(inverse[start], abs=1e-12)


def test_a_draw_is_the_quantile_of_its_row():
    lower, upper = chain(30)
    table, cumulative = table_of(lower, upper), np.cumsum(dense_inverse(lower, upper, SCALES[0, 4]), axis=1)
    uniforms = np.append(np.random.default_rng(2).random(3000), [2.0**-33, 1 - 2.0**-33])
    tri.lay_out_walks(table, walks := np.zeros((8, 2, 30 + tri.WALK_MARGIN)))
    for start in range(30):
        drawn, lines = (np.full(len(uniforms), value, dtype=np.int16) for value in (start, 4))
        tri.draw(table, walks, drawn, lines, uniforms)
        written_out = np.full_like(drawn, start)
        draw_variances(np.roll(table, -4, axis=2), written_out, uniforms, written_out)
        assert drawn.tolist() == written_out.tolist() == np.searchsorted(cumulative[start], uniforms).tolist()
