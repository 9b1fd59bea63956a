"""What numbers look like."""

import numpy as np
import pytest

from riskfixk import units

NOISE = np.random.default_rng(0).normal(size=1000)


@pytest.mark.parametrize(
    ("deviation", "kind", "doubted"),
    [(0.01, "returns", False), (0.06, "returns", True), (0.16, "pnl", True), (1.0, "pnl", True)],
)
def test_larger_numbers_are_first_doubted_and_then_not_taken_for_decimals(deviation, kind, doubted):
    values = np.append(deviation * NOISE, np.zeros(2000))  # idle days say nothing of the unit
    assert units.assumed_kind(values) == kind
    assert bool(units.doubts_about_decimals({"A": values})) == doubted


def test_monthly_decimals_may_be_larger():
    assert units.doubts_about_decimals({"A": 0.06 * NOISE}, days_per_row=21) == []


def test_prices_are_told_from_returns_and_from_claims():
    assert units.looks_like_prices(100 * np.exp(0.01 * NOISE.cumsum()))
    assert not units.looks_like_prices(NOISE)
    assert not units.looks_like_prices(np.exp(NOISE))
