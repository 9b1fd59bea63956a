import pytest

from riskfixk import RiskfixkError
from riskfixk.tails.base import Incomplete, Method
from riskfixk.tails.query import INCOMPLETE_OPTIONS, make_query

PLAIN = Method(name="plain", options=frozenset({"xi_range", "threshold"}))
ROBUST = Method(name="robust", h_offset=1, beyond_k=0, options=INCOMPLETE_OPTIONS)


def query(method=PLAIN, **request):
    return make_query(method, **{"given": 1000, "n": 1000, "level": 0.99} | request)


def test_a_level_becomes_h_in_the_method_s_own_convention():
    assert (query().h, query().k) == (10, 50)
    assert query(ROBUST).h == 10.01
    assert query(h=3, n=None).h == 3


def test_the_default_k_leaves_room_for_a_threshold():
    assert query(ROBUST, given=10, n=None, h=1).k == 10
    assert query(given=10, n=None, h=1).k == 5


def test_k_is_left_open_or_dropped_as_the_method_says():
    assert query(Method(name="own", k_rule="own")).k is None
    assert query(Method(name="unused", k_rule="unused"), k=20).k is None
    assert query(threshold=2).k is None


def test_incomplete_data_reaches_a_method_that_lists_it():
    found = query(ROBUST, given=998, censored=2, censored_at=7)
    assert found.incomplete == Incomplete(censored=2, censored_at=7)
    assert query(censored=0, truncated=None, of_truncated_law=False).incomplete == Incomplete()


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"level": 0.01}, "write 0.99"),
        ({"level": 99}, "write 0.99"),
        ({"k": 1000}, "Use k=999 or less"),
        ({"k": 2}, "at least 3"),
        ({"k": 20.5}, "whole number"),
        ({"h": 0}, "above 0"),
        ({"h": 1000}, "below n=1000"),
        ({"h": float("nan")}, "finite number"),
        ({"n": 999}, "n=999 is the size"),
        ({"n": None}, "needs the sample size"),
        ({"given": 4}, "too short"),
        ({"k": 20, "threshold": 1}, "not both"),
        ({"xi_range": (0.5, -0.5)}, "lower first"),
        ({"xi_range": 0.5}, "two numbers"),
        ({"block_size": 20}, "no use for block_size"),
        ({"censored": 1}, "cannot handle censored"),
        ({"truncated_at": 0}, "cannot handle truncated"),
        ({"treshold": 1}, "Unknown option"),
        ({"method": ROBUST, "censored": 1}, "and 1 censored"),
        ({"method": ROBUST, "censored": 1, "truncated": 1}, "both censored and truncated"),
        ({"method": ROBUST, "truncated": -1}, "negative"),
        ({"method": ROBUST, "of_truncated_law": True}, "needs truncated"),
        ({"method": Method(name="all", whole_sample=True), "n": 2000}, "whole sample"),
        ({"method": Method(name="all", whole_sample=True), "n": None, "h": 1}, "pass n=1000"),
    ],
)
def test_bad_requests_name_the_cause(request_, message):
    with pytest.raises(RiskfixkError, match=message):
        query(**request_)
