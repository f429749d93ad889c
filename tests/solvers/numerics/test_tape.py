import numpy as np
import pytest

from gridvol.solvers.numerics.tape import gradients, taped

WEIGHTS = np.array([0.3, -1.2, 0.5])
FORMULAS = {
    "arithmetic": lambda x: (2 - x[1:] / x[:-1]) ** 3 * x[0] + 1 / x[2] - 2.0 ** x[1],
    "functions": lambda x: np.sqrt(x) * np.log(x) + np.exp(-x) + np.log1p(np.square(x)) - np.expm1(np.abs(x - 1)),
    "bounds": lambda x: np.maximum(x[0], x[1]) + np.minimum(1.0, x) * np.clip(x, 0.8, 1.2) + np.clip(x[0], x[1], 1.3),
    "reductions": lambda x: x.min(axis=0) * x.max(axis=0) + np.cumsum(x, axis=0)[1] * x.mean(axis=0),
    "broadcasts": lambda x: x[:, :1] * x[None, 0] * WEIGHTS[:, None],
    "rows": lambda x: np.diff(np.stack([row * row for row in x]), axis=0, prepend=1.0) * np.concatenate((x[2:], x[:2])),
    "repeated rows": lambda x: x[[0, 0, 2]] ** 2,
    "contractions": lambda x: np.einsum("a,a...->...", WEIGHTS, x) ** 2 + np.where(WEIGHTS[:, None] > 0, x * x, 1.0),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_the_pass_back_matches_differences(name):
    formula, x = FORMULAS[name], np.random.default_rng(0).uniform(0.5, 1.5, (3, 5))
    steps = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    expected = [(formula(x + step) - formula(x - step)).sum() / 2e-6 for step in steps]
    result = formula(leaf := taped(x))
    assert np.array_equal(result.value, formula(x))
    assert gradients(result, [leaf])[0].ravel() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("formula", [lambda x: x > 1, np.asarray, np.sort, np.floor, lambda x: np.array([x, x])])
def test_what_would_lose_a_derivative_is_refused(formula):
    with pytest.raises(TypeError, match="derivative"):
        formula(taped(np.ones(3)))
