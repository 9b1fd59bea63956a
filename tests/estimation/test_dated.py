import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskfixk as rk
from riskfixk.errors import recording

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

START = pd.Timestamp("2000-01-01")


def claims(seed=0, n=1000, days=None):
    rng = np.random.default_rng(seed)
    days = pd.date_range(START, "2009-12-31") if days is None else days
    return pd.Series(1 + rng.pareto(2, n), days[rng.integers(len(days), size=n)])


def said_by(*arguments, **options):
    with recording() as said:
        rk.fit(*arguments, **options)
    return " ".join(said)


@pytest.fixture
def danish(shared_data):
    path = shared_data / "tails" / "danish.csv"
    return pd.read_csv(path, index_col="date", parse_dates=True)["loss"]


def test_danish_return_levels_are_those_of_extremes(danish):
    for losses in (danish, danish[danish > 10]):
        levels = rk.fit(losses, threshold=10).return_level(years=[10, 100])
        assert levels == pytest.approx([133.76, 428.69], rel=0.002)


def test_danish_monthly_maxima_have_evds_shape(danish):
    assert rk.fit(danish, block="month").xi == pytest.approx(0.6234, abs=1e-4)


def test_declustering_matches_pyextremes():
    # pyextremes 2.6.1: get_extremes("POT", threshold=2.5, r="5D"), fitted by genpareto.
    fit = rk.fit(-100 * rk.datasets.load("sp500"), threshold=2.5, decluster=5)
    assert (fit.k, fit.extremes.sum()) == (86, pytest.approx(310.939532))
    assert fit.extremal_index == 86 / 117
    assert fit.return_level(years=[10, 100]) == pytest.approx([7.6417, 13.7302], rel=1e-3)


def test_a_period_still_counts_observations():
    losses = claims()
    dated, plain = rk.fit(losses), rk.fit(losses.to_numpy(), years=10)
    assert dated.years == pytest.approx(10, rel=0.005)
    assert dated.return_level(5000) == plain.return_level(5000)
    assert plain.return_level_interval(years=50) == pytest.approx(plain.return_level_interval(5000))


@pytest.mark.parametrize(
    "index",
    [
        lambda dates: dates.tz_localize("Asia/Tokyo"),
        lambda dates: dates.to_period("D"),
        lambda dates: pd.Index(dates.date),
    ],
)
def test_any_kind_of_date_will_do(index):
    losses = claims()
    other = rk.fit(losses.set_axis(index(losses.index)).to_frame(), block="month")
    assert other.return_level(years=20) == rk.fit(losses, block="month").return_level(years=20)


def test_annual_maxima_give_the_usual_quantile():
    losses = claims()
    fit = rk.fit(losses, block="year")
    assert fit.extremes.tolist() == losses.groupby(losses.index.year).max().tolist()
    expected = stats.genextreme(-fit.xi, fit.mu, fit.sigma).ppf(0.98)
    assert fit.return_level(years=50) == pytest.approx(expected)


def test_empty_and_partial_blocks_are_mentioned():
    losses = claims().sort_index()
    assert "12 of the 120 months have no loss" in said_by(
        losses[losses.index.year != 2004], block="month"
    )
    assert "less than half of the first or last year" in said_by(losses[:"2009-02"], block="year")
    assert said_by(losses, block="year") == ""


@pytest.mark.parametrize(
    ("days", "n", "k"),
    [
        (None, 1000, 50),
        (pd.bdate_range(START, "2009-12-31"), 5000, 2000),
        (pd.date_range(START, periods=12, freq="YS"), 1000, 50),
    ],
    ids=["any day", "weekdays", "years"],
)
def test_steady_independent_losses_are_seldom_questioned(days, n, k):
    said = [said_by(claims(seed, n, days), "exponential", k=k) for seed in range(50)]
    assert sum(map(bool, said)) <= 3


def test_clusters_and_trends_are_pointed_out():
    market = -rk.datasets.load("sp500")
    assert "come in clusters" in said_by(market)
    assert "clusters" not in said_by(market, threshold=0.025, decluster=10)
    losses = claims()
    inflated = losses * 1.15 ** ((losses.index - START).days / 365)
    assert "grow more frequent" in said_by(inflated)
    assert "grow less frequent" in said_by(inflated.set_axis(START + (START - losses.index)))


@pytest.mark.parametrize(
    ("losses", "options", "words"),
    [
        (claims().to_numpy(), {"block": "year"}, "needs losses of different dates"),
        (claims().to_numpy(), {"decluster": 3, "threshold": 3}, "needs losses of different dates"),
        (claims(), {"decluster": 3}, "needs the threshold"),
        (claims(), {"decluster": 3, "threshold": 1e9}, "No loss lies above"),
        (claims(), {"decluster": 5000, "threshold": 3}, "too short"),
        (claims(), {"block": "year", "method": "gpd"}, "needs a method for maxima"),
        (claims(), {"block": "decade"}, "choose from"),
        (claims(), {"years": 0}, "cannot be 0"),
        (claims().sort_index()[:"2002"], {"block": "year"}, "too short"),
        (claims(days=pd.date_range(START, periods=9, freq="YS")), {"block": "month"}, "too coarse"),
    ],
)
def test_bad_input_names_its_cause(losses, options, words):
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.fit(losses, **options)


def test_years_need_dates_and_a_period_within_the_tail():
    with pytest.raises(rk.RiskfixkError, match="knows no years"):
        rk.fit(claims().to_numpy()).return_level(years=10)
    with pytest.raises(rk.RiskfixkError, match=r"counts years.*above 0\.2"):
        rk.fit(claims(), years=10).return_level(years=0.1)
