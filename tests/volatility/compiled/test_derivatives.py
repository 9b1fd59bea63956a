import numba
import numpy as np
import pytest

import riskfixk as rk
from riskfixk.volatility.compiled import egarch, garch
from riskfixk.volatility.compiled.layout import SIZE, scratch_space
from riskfixk.volatility.compiled.simd import registers
from riskfixk.volatility.compiled.transfer import read, write
from riskfixk.volatility.compiled.window import read_window

COUNT, STEP = 300, 1e-6
RETURNS = rk.datasets.load("sp500").to_numpy()[: COUNT + 1].copy()
CASES = {
    "garch": (*garch.likelihood("garch"), [0.1, -0.05, 0.2, 0.04, 0.8]),
    "gjr": (*garch.likelihood("gjr"), [0.1, -0.05, 0.2, 0.04, 0.8, 0.07]),
    "egarch": (
        egarch.deviance,
        egarch.derivatives,
        [0.1, -0.05, 0.02, 0.15, 0.9, -0.1],
    ),
}


@pytest.mark.parametrize("volatility", CASES)
def test_the_derivatives_match_finite_differences(volatility):
    deviance, derivatives, center = CASES[volatility]

    @numba.njit
    def evaluate(returns, starts, scratch, point, found):
        window = read_window(returns, starts, 0, COUNT, COUNT, 1, 1, scratch)
        theta, g, h = registers(SIZE), registers(SIZE), registers(36)
        for i in range(point.shape[1]):
            theta[i] = read(point, 0, i)
        write(found, 0, 0, deviance(window, theta, window.count, window.backcast))
        derivatives(window, theta, len(starts) > 0, g, h)
        for i in range(SIZE + SIZE * SIZE):
            write(found, 0, 1 + i, g[i] if i < SIZE else h[i - SIZE])

    def at(point):
        found, size = np.empty((1, 1 + SIZE + SIZE * SIZE)), len(point)
        evaluate(RETURNS, np.array([0]), scratch_space(COUNT), np.array([point]), found)
        value, gradient, hessian = np.split(found[0], [1, 1 + SIZE])
        return value[0], gradient[:size], hessian.reshape(SIZE, SIZE)[:size, :size]

    _, gradient, hessian = at(center)
    for i, step in enumerate(STEP * np.eye(len(center))):
        up, down = at(center + step), at(center - step)
        assert gradient[i] == pytest.approx((up[0] - down[0]) / (2 * STEP), rel=1e-5)
        np.testing.assert_allclose(hessian[i], (up[1] - down[1]) / (2 * STEP), rtol=1e-5)


def test_no_two_compiled_functions_share_a_name_that_the_linker_could_confuse():
    found, waiting = set(), [*vars(garch).values(), *vars(egarch).values()]
    for value in waiting:
        if numba.extending.is_jitted(value) and value.py_func not in found:
            found.add(value.py_func)
            waiting += [cell.cell_contents for cell in value.py_func.__closure__ or ()]
    assert len(found) > 10
    assert len({(function.__module__, function.__qualname__) for function in found}) == len(found)
