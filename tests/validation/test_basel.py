from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskfixk import backtest
from riskfixk.validation import zone_limits
from riskfixk.validation.basel import attribution_zone

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")


@pytest.mark.parametrize(
    ("count", "zone", "plus_factor", "multiplier", "percent"),
    [
        (0, "green", 0, 1.5, 8.11),
        (4, "green", 0, 1.5, 89.22),
        (5, "amber", 0.40, 1.70, 95.88),
        (6, "amber", 0.50, 1.76, 98.63),
        (7, "amber", 0.65, 1.83, 99.60),
        (8, "amber", 0.75, 1.88, 99.89),
        (9, "amber", 0.85, 1.92, 99.97),
        (10, "red", 1, 2, 99.99),
        (40, "red", 1, 2, 100),
    ],
)
def test_traffic_light(history, count, zone, plus_factor, multiplier, percent):
    row = backtest(history(300, [49, *range(50, 50 + count)])).regulatory.iloc[0]
    assert (row.exceptions, row.zone) == (count, zone)  # day 49 is 251 days old
    assert (row.plus_factor, row.multiplier) == (plus_factor, multiplier)
    assert round(100 * row.cumulative_probability, 2) == percent


def test_the_general_rule(history):
    designs = [(500, 0.99), (1000, 0.99), (250, 0.975)]
    assert [zone_limits(*design) for design in designs] == [(9, 15), (15, 24), (11, 17)]
    assert backtest(history(4)).regulatory["zone"][0] == "green"
    short = backtest(history(249, range(10)))
    assert short.regulatory["zone"][0] == "red"
    assert np.isnan(short.regulatory["multiplier"][0])
    assert pd.isna(short.summary()["zone_250"][0])
    assert short.traffic_light.empty
    assert np.isnan(backtest(history(250, level=0.975)).regulatory["multiplier"][0])


def test_rolling_light_and_the_two_zones(history):
    table = history(600, range(240, 260, 2))
    result = backtest(table)
    wanted = (-table.realized > table.VaR).rolling(250).sum().dropna()
    light = result.traffic_light
    assert light["date"].tolist() == wanted.index.tolist()
    assert light["exceptions"].tolist() == wanted.tolist()
    zones = light.groupby("exceptions")["zone"].first()
    assert zones[[4, 5, 9, 10]].tolist() == ["green", "amber", "amber", "red"]
    assert result.summary().loc[0, ["zone", "zone_250"]].tolist() == ["amber", "green"]


@pytest.mark.parametrize("series", ["realized", "hypothetical"])
@pytest.mark.parametrize(
    ("at_99", "at_975", "result"), [(12, 30, "pass"), (13, 30, "fail"), (12, 31, "fail")]
)
def test_desk_limits(history, series, at_99, at_975, result):
    table = history(250, hypothetical=0.1)
    table[series] = np.r_[[-3.0] * at_99, [-1.2] * (at_975 - at_99), [0.1] * (250 - at_975)]
    both = pd.concat([table.assign(level=0.975), table.assign(VaR=2.0, ES=3.0)])
    row = backtest(both).desk_limits.iloc[0]
    assert (row.exceptions_99, row.exceptions_975, row.result) == (at_99, at_975, result)


def test_a_desk_cannot_pass_on_part_of_the_evidence(history):
    def result(*tables):
        return backtest(pd.concat(tables)).desk_limits["result"][0]

    assert result(history(250)) == "incomplete"
    assert result(history(249), history(249, level=0.975)) == "incomplete"
    assert result(history(100, range(13))) == "fail"


def test_counting_takes_the_larger_series_with_missing_days_and_waivers(history):
    table = history(251, [10, 20, 30], hypothetical=history(251, [30, 40]).realized.to_numpy())
    day = table.index
    table.loc[day[50], "VaR"] = np.nan
    table.loc[day[60], "hypothetical"] = np.nan
    table.loc[day[70], "realized"] = np.nan
    table = table.drop(day[80])

    def counts(**options):
        row = backtest(table, **options).regulatory.iloc[0]
        return row[["actual", "hypothetical", "exceptions", "missing", "waived"]].tolist()

    assert counts() == [5, 4, 5, 3, 0]
    assert counts(calendar="weekdays") == counts(calendar=day) == [6, 5, 6, 4, 0]
    assert counts(calendar=day.delete(80)) == counts()  # a holiday
    assert counts(waived=["2020-01-15", day[20], day[5]]) == [3, 4, 4, 3, 2]

    result = backtest(table, waived={"returns": [day[10]]})
    log = result.exceptions.query("pnl == 'actual'")
    assert log["date"].tolist() == day[[10, 20, 30, 50, 70]].tolist()
    assert log["cause"].tolist() == ["loss above VaR"] * 3 + ["VaR missing", "P&L missing"]
    assert log["waived"].tolist() == [True] + [False] * 4
    assert log["overshoot"].iloc[0] == pytest.approx(-table.realized.iloc[10] - 1)
    assert result.summary()["exceptions"][0] == 3  # waivers leave the statistics alone
    assert result.traffic_light["exceptions"].tolist() == [4]


def attribution(history, theoretical, **columns):
    days = len(theoretical)
    table = history(days, hypothetical=np.arange(days), risk_theoretical=theoretical, **columns)
    return backtest(table).attribution.iloc[0]


@pytest.mark.parametrize(
    ("gap", "zone", "eu"),
    [(22, "green", "green"), (23, "amber", "yellow"), (30, "amber", "yellow"), (31, "red", "red")],
)
def test_attribution_ks_boundaries(history, gap, zone, eu):
    row = attribution(history, np.arange(250) + gap)
    assert (row.ks, row.spearman, row.zone, row.zone_eu) == (gap / 250, 1, zone, eu)


@pytest.mark.parametrize(
    ("block", "zone"), [(116, "green"), (117, "amber"), (132, "amber"), (133, "red")]
)
def test_attribution_rank_boundaries(history, block, zone):
    theoretical = np.r_[np.arange(block)[::-1], np.arange(block, 250)]
    row = attribution(history, theoretical, standardised=True)
    assert row.spearman == pytest.approx(stats.spearmanr(np.arange(250), theoretical).statistic)
    assert (row.zone, row.zone_eu) == (zone, zone.replace("amber", "orange"))


def test_attribution_values_on_a_boundary_are_amber():
    cases = [(0.8, Fraction(0)), (0.7, Fraction(0)), (1, Fraction(9, 100)), (1, Fraction(12, 100))]
    assert {attribution_zone(*case) for case in cases} == {"amber"}


@pytest.mark.parametrize(
    ("theoretical", "reason"),
    [
        (np.ones(250), "constant"),
        (np.r_[np.arange(249), np.nan], "missing"),
        (np.arange(99), "250"),
    ],
)
def test_attribution_without_a_zone_says_why(history, theoretical, reason):
    row = attribution(history, theoretical)
    assert pd.isna(row.zone)
    assert reason in row.note
