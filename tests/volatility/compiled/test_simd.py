import numba
import numpy as np

from riskfixk.volatility.compiled.simd import (
    WIDTH,
    absolute,
    exp,
    log,
    maximum,
    minimum,
)
from riskfixk.volatility.compiled.transfer import read, write


@numba.njit
def _apply(x, logs, exps, clipped):
    for row in range(0, len(x), WIDTH):
        write(logs, row, 0, log(read(x, row, 0)))
        write(exps, row, 0, exp(read(x, row, 0)))
        write(clipped, row, 0, minimum(maximum(absolute(read(x, row, 0)), 1.0), 2.0))


def in_lanes(values):
    x = np.array(values, dtype=float)[:, None]
    results = [np.empty_like(x) for _ in range(3)]
    _apply(x, *results)
    flat = [result.ravel() for result in results]
    return dict(zip(("log", "exp", "clip"), flat, strict=True))


def test_logarithms_and_exponentials_are_right_to_the_last_digits():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-700, 700, 5000), rng.normal(0, 1, 5000), [0, 1e-12]])
    np.testing.assert_allclose(in_lanes(x)["exp"], np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(in_lanes(np.exp(x))["log"], np.log(np.exp(x)), rtol=1e-15)


def test_numbers_out_of_range_never_give_an_ordinary_result():
    found = in_lanes([np.nan, np.inf, -np.inf, 0, -1])
    np.testing.assert_array_equal(found["log"], [np.nan, np.inf, np.nan, np.nan, np.nan])
    np.testing.assert_allclose(found["exp"][:3], np.exp([np.nan, 708, -708]), rtol=1e-15)
    np.testing.assert_array_equal(found["clip"], [np.nan, 2, 2, 1, 1])
