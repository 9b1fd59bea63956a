import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtests.validation.overlapping import sums, table_of
from riskfixk import backtest
from riskfixk.validation import zone_limits
from riskfixk.validation.statistics.comparison import diebold_mariano
from riskfixk.validation.statistics.coverage import count_band, count_distribution

TRUE_VAR = stats.norm.ppf(0.99) * np.sqrt(10)


def outcomes(histories, days, seed=0):
    return sums(np.random.default_rng(seed).standard_normal((histories, days + 9)))


def ten_day_table(days=600, **columns):
    dates = pd.bdate_range("2020-01-01", periods=days)
    values = {"date": dates, "realized": outcomes(1, days)[0], "VaR": TRUE_VAR, "level": 0.99}
    return pd.DataFrame(values | {"horizon": 10} | columns)


@pytest.mark.parametrize(
    ("days", "green", "amber"), [(250, 8, 24), (500, 13, 32), (1000, 21, 44), (2500, 42, 74)]
)
def test_the_zones_are_those_of_the_open_source_risk_engine(days, green, amber):
    first_amber, first_red = zone_limits(days, 0.99, overlap=10)
    assert first_amber - 1 == pytest.approx(green, abs=1)
    assert first_red - 1 == pytest.approx(amber, abs=2)


def test_the_count_is_distributed_as_in_a_plain_simulation():
    counts = (outcomes(8000, 250) > TRUE_VAR).sum(axis=1)
    plain = [(counts <= count).mean() for count in range(20)]
    np.testing.assert_allclose(count_distribution(250, 0.01, 10)[:20], plain, atol=0.02)
    low, high = count_band(np.array([1, 250]), 0.99, 10)
    assert (low[1], high[1]) == pytest.approx(np.quantile(counts, [0.025, 0.975]), abs=1)


def test_a_correct_model_passes_and_one_that_is_too_low_fails():
    realized = outcomes(200, 1000)

    def share_rejected(factor):
        table = table_of(realized, np.full_like(realized, factor * TRUE_VAR))
        return (backtest(table, level=0.99, horizon=10).verdicts["verdict"] != "pass").mean()

    assert share_rejected(1) <= 0.065
    assert share_rejected(0.8) >= 0.6


def test_what_does_not_apply_says_so():
    result = backtest(ten_day_table(ES=9.0))
    tests = result.tests.set_index("test")
    assert tests.index[tests["pvalue_exact"].notna()].tolist() == ["overlapping_count"]
    assert tests["note"].drop("overlapping_count").str.contains("outcomes overlap").all()
    assert result.verdicts["pvalue"][0] == tests["pvalue_exact"]["overlapping_count"]
    year = result.regulatory.iloc[0]
    assert np.isnan(year["multiplier"]) and "one-day forecasts" in year["note"]
    assert result.desk_limits["result"][0] == "not applicable"


@pytest.mark.parametrize(("count", "zone"), [(8, "green"), (12, "amber"), (30, "red")])
def test_the_traffic_light_allows_for_the_overlap(count, zone):
    table = ten_day_table(250)
    result = backtest(table.assign(VaR=-np.sort(table["realized"])[count]))
    assert result.regulatory.loc[0, ["exceptions", "zone"]].tolist() == [count, zone]
    assert result.traffic_light["zone"].tolist() == result.summary()["zone"].tolist() == [zone]


@pytest.mark.parametrize(("step", "overlap"), [(1, 10), (5, 2), (10, 1)])
def test_the_overlap_follows_from_the_horizon_and_the_dates(step, overlap):
    result = backtest(ten_day_table().iloc[::step])
    assert result.series["overlap"].tolist() == [overlap]
    assert ("binomial" in result.tests.query("in_verdict")["test"].tolist()) == (overlap == 1)
    assert result.regulatory["plus_factor"].isna().all()


@pytest.mark.parametrize("dated", [pd.date_range, pd.period_range])
def test_our_horizon_counts_the_periods_of_the_returns(dated):
    weeks = dated("2010-01-01", periods=601, freq="W")
    table = ten_day_table(date=weeks[1:], as_of=weeks[:-1], asset="x", method="gpd")
    assert backtest(table).series["overlap"][0] == 10


@pytest.mark.filterwarnings("error")
def test_the_last_forecasts_await_their_outcome_and_are_not_exceptions():
    table = ten_day_table()
    table.loc[591:, "realized"] = np.nan
    result = backtest(table)
    assert result.summary().loc[0, ["observations", "missing"]].tolist() == [591, 0]
    assert result.pending["date"].tolist() == table["date"][591:].tolist()


def test_scores_are_compared_with_lags_beyond_the_overlap():
    table = ten_day_table(method="true")
    got = backtest(pd.concat([table, table.assign(method="low", VaR=4.0)]), simulations=99)
    excess = -table["realized"].to_numpy()[:, None] - [4.0, TRUE_VAR]
    low, true = np.maximum(0.99 * excess, -0.01 * excess).T
    row = got.compare(against="true").set_index("method").loc["low"]
    assert row["dm_statistic"] == pytest.approx(diebold_mariano(low, true, 30)[0])
    assert row["dm_statistic"] < 0.7 * diebold_mariano(low, true)[0]
