"""What every method in the table promises, checked on those that need no calibration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from riskfixk import RiskfixkError
from riskfixk.tails.base import PointMethod, Samples
from riskfixk.tails.query import make_query
from riskfixk.tails.registry import (
    DEFAULT_COMPARISON,
    INTERVAL_METHODS,
    POINT_METHODS,
    interval_method,
    point_method,
)

POINTS = [method for name, method in POINT_METHODS.items() if "fixedk" not in name]
INTERVALS = [method for name, method in INTERVAL_METHODS.items() if "fixedk" not in name]
USE_LOGS = (
    "weissman",
    "dhf",
    "gardes-maistre",
    "gardes-maistre-br",
    "peng-qi-lr",
    "peng-qi-tilting",
)
N = 250
LOSSES = np.random.default_rng(1).standard_t(4, (12, N))


def each(methods):
    return pytest.mark.parametrize("method", methods, ids=[method.name for method in methods])


def answer(method, values, level=0.99, side="two-sided", confidence=0.95, **options):
    samples, query = Samples(values, N), make_query(method, given=N, n=N, level=level, **options)
    if isinstance(method, PointMethod):
        points = method.compute(samples, query)
        return np.column_stack([points.var, points.es]), points.status
    ends = method.compute(samples, query, confidence, method.targets[-1], side)
    return np.column_stack([ends.low, ends.high]), ends.status


def awkward_samples():
    rng = np.random.default_rng(2)
    body = rng.uniform(0, 1, N)

    def topped(*values):
        return rng.permutation(np.r_[body[len(values) :], values])

    return np.array(
        [
            np.zeros(N),
            np.full(N, 0.1),
            -1 - body,
            topped(*[5] * 30),
            topped(*[5] * 20),
            topped(*[5] * 30, 6),
            topped(*[5] * 30, 6, 7, 9),
            topped(1e12),
            np.where(body > 0.98, body, 0),
            np.where(body > 0.4, body, 0),
            1e-150 * body,
            1e9 + body,
            *np.round(rng.standard_t(3, (10, N))),
            *rng.pareto(0.4, (10, N)),
            *rng.beta(1, 0.3, (10, N)),
        ]
    )


def test_the_default_comparison_is_in_the_table():
    assert [point_method(name).name for name in DEFAULT_COMPARISON] == list(DEFAULT_COMPARISON)


def test_an_unknown_name_gets_the_nearest_and_the_list():
    with pytest.raises(RiskfixkError, match=r"Did you mean 'weissman'\?.*student-t"):
        point_method("Weisman")
    with pytest.raises(RiskfixkError, match="gpd-profile"):
        interval_method("gpd")


@each(POINTS + INTERVALS)
def test_a_row_does_not_depend_on_its_batch(method):
    together, statuses = answer(method, np.vstack([LOSSES[:3], awkward_samples()]))
    for row in range(3):
        alone, status = answer(method, LOSSES[[row]])
        assert_allclose(alone[0], together[row], rtol=1e-12)
        assert status[0] == statuses[row]


@each(POINTS + INTERVALS)
def test_answers_follow_the_unit_and_the_origin(method):
    shift = 0 if method.name in USE_LOGS else 7
    level = 0.98 if method.name == "empirical" else 0.99  # whose interval is unbounded at 0.99
    moved, _ = answer(method, 100 * LOSSES + shift, level)
    assert np.isfinite(moved).all()
    assert_allclose(moved, 100 * answer(method, LOSSES, level)[0] + shift, rtol=1e-7)


@each(POINTS + INTERVALS)
@pytest.mark.parametrize("lifted", [False, True])
def test_awkward_samples_get_an_answer_or_a_status(method, lifted):
    xi_range = (-np.inf, np.inf) if lifted and "xi_range" in method.options else None
    values, status = answer(method, awkward_samples(), k=20 if lifted else None, xi_range=xi_range)
    assert np.isfinite(values[status == "ok"]).all()
    assert not (values[:, 0] > values[:, 1]).any()


@each([method for method in POINTS if method.k_rule == "default"])
def test_a_tie_of_all_k_gives_that_loss_and_a_status(method):
    values, status = answer(method, awkward_samples()[[3]], k=20)
    assert_array_equal(values, 5)
    assert status[0] == "tied tail"


@each([method for method in POINTS + INTERVALS if method.name in USE_LOGS])
def test_methods_on_logarithms_say_when_the_threshold_is_not_positive(method):
    values, status = answer(method, LOSSES - 50)
    assert np.isnan(values).all()
    assert set(status) == {"threshold not positive"}


@each(POINTS)
def test_es_is_the_mean_of_the_same_law_s_var(method):
    t = (np.arange(100) + 0.5) / 100  # the tail probability is 0.1 t**4, which tames the pole
    samples, k = Samples(LOSSES[:2], N), 50
    points = [
        method.compute(samples, make_query(method, given=N, n=N, h=h, k=k))
        for h in (25, *(25 * t**4))
    ]
    mean = np.mean(4 * t**3 * np.array([each.var for each in points[1:]]).T, axis=1)
    assert_allclose(points[0].es, mean, rtol=3e-3)


@each([method for method in POINTS if method.exceedances])
def test_exceedances_invert_var(method):
    samples = Samples(LOSSES, N)
    query, further = (make_query(method, given=N, n=N, h=h) for h in (5, 2))
    assert_allclose(method.exceedances(samples, query, method.compute(samples, further).var), 2)


@each(INTERVALS)
def test_a_one_sided_bound_is_an_end_of_the_interval_with_twice_the_risk(method):
    both, _ = answer(method, LOSSES, 0.999, confidence=0.9, k=40)
    lower, _ = answer(method, LOSSES, 0.999, "lower", k=40)
    upper, _ = answer(method, LOSSES, 0.999, "upper", k=40)
    assert_allclose(np.column_stack([lower[:, 0], upper[:, 1]]), both, rtol=1e-7)
    assert_array_equal(np.column_stack([upper[:, 0], lower[:, 1]]), [[-np.inf, np.inf]] * 12)
