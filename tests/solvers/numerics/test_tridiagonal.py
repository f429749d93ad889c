import numpy as np
import pytest

from gridvol.solvers.numerics import tridiagonal as tri
from gridvol.solvers.numerics.sobol import fractions
from gridvol.solvers.random_grid.steps.spot_draws import SpotDraws
from gridvol.solvers.random_grid.steps.variance_draws import VarianceDraws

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


def spot_draws(lower, upper):
    odds, draws = np.zeros((2, len(lower), 8)), SpotDraws(len(lower), 8)
    tri.fill_odds(lower, upper, SCALES, odds)
    draws.lay_out(odds)
    return draws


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


@pytest.mark.parametrize(("nodes", "line", "drift"), [(30, 4, 1), (30, 1, 1), (30, 3, 9), (30, 5, 0.1), (300, 7, 1.5)])
def test_a_draw_is_the_quantile_of_its_row(nodes, line, drift):
    """A drift puts over half of a row on one side of its start. The longest moves outrun the variance's guide."""
    lower, upper = chain(nodes) * np.array([[1], [drift]])
    cumulative = np.cumsum(dense_inverse(lower, upper, SCALES[0, line]), axis=1)
    uniforms = np.append(np.random.default_rng(2).integers(2**32, size=3000), [0, 2**32 - 1]).astype(np.uint32)
    spots, variances = spot_draws(lower, upper), VarianceDraws(nodes)
    variances.lay_out(np.roll(table_of(lower, upper), -line, axis=2))
    for start in range(0, nodes, nodes // 30):
        drawn, lines = (np.full(len(uniforms), value, dtype=np.int16) for value in (start, line))
        spots.draw(lines, uniforms, drawn)
        written_out = np.full_like(drawn, start)
        variances.draw(written_out, uniforms, written_out)
        quantiles = np.searchsorted(cumulative[start], fractions(uniforms))
        assert drawn.tolist() == written_out.tolist() == quantiles.tolist()


@pytest.mark.parametrize("line", range(8))
def test_draws_hold_each_tail_on_a_line_where_the_keys_wrap_around(line):
    """From a line that stands still to one whose walks run for hundreds of nodes, far into both tails."""
    lower, upper = chain(2500)
    cumulative = np.cumsum(dense_inverse(lower, upper, SCALES[0, line]), axis=1)
    chance = np.random.default_rng(line)
    tails = (2 ** chance.uniform(8, 31, 10_000)).astype(np.uint32)
    uniforms, starts = np.concatenate((tails, ~tails)), chance.integers(2500, size=20_000).astype(np.int16)
    spot_draws(lower, upper).draw(np.full_like(starts, line), uniforms, drawn := starts.copy())
    quantiles = fractions(uniforms)
    slack = 3e-7 * np.minimum(quantiles, 1 - quantiles) + 1e-11
    assert (cumulative[starts, drawn] >= quantiles - slack).all()
    assert (np.where(drawn > 0, cumulative[starts, drawn - 1], 0) <= quantiles + slack).all()
