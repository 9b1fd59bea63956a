"""What must hold for any book."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import riskfixk as rk
from riskfixk import schema
from riskfixk.books.result import TABLES

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")

GROUPS = {"A": "shares", "B": "shares", "C": "bonds", "D": "bonds"}
FIGURES = ["VaR", "ES", "mu", "sigma", "VaR_low", "VaR_high", "ES_low", "ES_high"]


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize(("money", "side"), [(3e6, "long"), (-3e6, "short")])
def test_a_book_of_one_asset_equals_its_forecast(panel, money, side, horizon):
    risk = rk.book(panel, {"B": money}, window=500, horizon=horizon)
    own = rk.forecast(
        panel["B"], window=500, horizon=horizon, side=side, kind="returns", **schema.RECOMMENDED
    )
    assert list(risk.total) == list(own)
    assert risk.total["as_of"].tolist() == own["as_of"].tolist()
    assert_allclose(risk.total[FIGURES], 3e6 * own[FIGURES], rtol=1e-7, atol=1e-6)
    assert_allclose(
        risk.contributions[["ES", "ES_standalone"]].T, [risk.total["ES"]] * 2, rtol=1e-7
    )
    assert_allclose(risk.contributions["VaR_closing"], -risk.total["VaR"])


@pytest.mark.parametrize("horizon", [1, 5])
def test_doubling_the_positions_doubles_every_figure(panel, held, horizon):
    def risk(times):
        return rk.book(
            panel,
            {asset: times * money for asset, money in held.items()},
            window=500,
            horizon=horizon,
            groups=GROUPS,
            trade={"C": times * 100},
            episodes={"June": ("2020-06-01", "2020-06-30")},
            limits=times * 50,
        )

    once, twice = risk(1), risk(2)
    ratios = ("level", "usage", "shape", "share", "marginal")
    for name in TABLES:
        for column, values in getattr(once, name).select_dtypes("float").items():
            factor = 1 if column.removesuffix("_after").split("_")[-1] in ratios else 2
            assert_allclose(
                getattr(twice, name)[column], factor * values, rtol=1e-9, err_msg=column
            )


@pytest.mark.parametrize("horizon", [1, 5])
def test_splitting_a_position_in_two_changes_no_total(panel, held, horizon):
    whole = rk.book(panel, held, window=500, horizon=horizon)
    twins = rk.book(
        panel.assign(A2=panel["A"]), held | {"A": 500, "A2": 300}, window=500, horizon=horizon
    )
    rows = [("A", "x", 1000.0), ("A", "y", -200.0), *((a, "x", held[a]) for a in "BCD")]
    desks = rk.book(
        panel, pd.DataFrame(rows, columns=["asset", "desk", "value"]), window=500, horizon=horizon
    )
    for split in (twins, desks):
        assert_allclose(split.total[FIGURES], whole.total[FIGURES], rtol=1e-6, atol=1e-9)
        assert_allclose(split.stress["ES"].astype(float), whole.stress["ES"].astype(float))
        parts = split.contributions.replace({"A2": "A"}).groupby(["level", "asset"])["ES"].sum()
        assert_allclose(parts, whole.contributions["ES"], rtol=1e-6)


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_perfect_hedge_has_no_risk(panel, horizon):
    returns = pd.DataFrame(dict.fromkeys("XYZ", panel["A"]))
    hedge = {"X": 0.1, "Y": 0.2, "Z": -0.3}  # which add up to 5.6e-17
    risk = rk.book(returns, hedge, window=500, horizon=horizon, nav=1, limits="ucits")
    assert not risk.total[FIGURES].to_numpy().any()
    assert (risk.total["status"] == "ok").all()
    assert not risk.contributions[["VaR", "ES"]].to_numpy().any()
    assert (risk.contributions["ES_closing"] > 0).all()
    assert risk.stress["ES"].max() < 1e-15
    assert risk.within_limits
    assert "offset each other exactly" in repr(risk)


def test_the_order_of_rows_and_columns_does_not_matter(panel, held):
    first = rk.book(panel, held, window=500, groups=GROUPS)
    second = rk.book(
        panel.iloc[::-1, ::-1], dict(reversed(held.items())), window=500, groups=GROUPS
    )
    for name in TABLES:
        assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


def test_assets_that_are_not_held_change_nothing(panel, held):
    others = panel.assign(text="n/a", young=np.nan).reindex(pd.date_range("2020", "2022-04-19"))
    others.loc["2022":, "young"] = 0.01
    assert_frame_equal(
        rk.book(others, held, window=500).total, rk.book(panel, held, window=500).total
    )


def test_the_total_is_the_forecast_of_the_joined_pnl_by_the_recommended_model(panel, held):
    joined = rk.forecast(panel @ pd.Series(held), window=500, **schema.RECOMMENDED)
    assert_allclose(rk.book(panel, held, window=500).total[FIGURES], joined[FIGURES], rtol=1e-6)


def test_a_long_book_compounds_on_its_value(panel):
    options = {"window": 500, "horizon": 10, **schema.RECOMMENDED}
    long = rk.forecast(panel @ [0.5, 0.5, 0, 0], kind="returns", **options)
    for trace in (0, -1e-6):
        risk = rk.book(panel, {"A": 1, "B": 1, "C": trace}, **options)
        assert_allclose(risk.total["VaR"], 2 * long["VaR"], rtol=1e-5)


@pytest.mark.parametrize(
    ("kind", "convert"),
    [
        ("percent", lambda r: 100 * r),
        ("log", np.log1p),
        ("log-percent", lambda r: 100 * np.log1p(r)),
    ],
)
def test_other_kinds_of_return_give_the_same_book(panel, held, historical, kind, convert):
    converted = rk.book(convert(panel), held, kind=kind, **historical)
    assert_allclose(
        converted.contributions["ES"], rk.book(panel, held, **historical).contributions["ES"]
    )


def test_pnl_per_unit_adds_up(panel, historical):
    risk = rk.book(
        5000 * panel, {"A": 3}, 0.99, kind="pnl", episodes=["2020-06:2020-07"], **historical
    )
    assert risk.total["ES"].item() == pytest.approx(-15000 * panel["A"][-500:].nsmallest(5).mean())
    assert risk.stress["loss"].iloc[-1] == pytest.approx(
        -15000 * panel["A"]["2020-06":"2020-07"].sum()
    )


def test_end_hides_later_returns(panel, held):
    early = rk.book(panel, held, window=400, end="2021-11-30")
    cut = rk.book(panel[:"2021-11-30"], held, window=400)
    for name in TABLES:
        assert_frame_equal(getattr(early, name), getattr(cut, name))


def test_with_several_models_and_methods_the_first_is_split(panel, held):
    several = rk.book(
        panel, held, window=500, volatility=("garch", "none"), methods=("gpd", "empirical")
    )
    first = rk.book(panel, held, window=500, volatility="garch", methods="gpd")
    assert len(several.total) == 8
    assert_frame_equal(several.contributions, first.contributions)


@pytest.mark.parametrize(
    "options", [{"refit": 7}, {"expanding": True}, {"residuals": "out-of-sample", "window": 250}]
)
def test_the_options_of_forecast_reach_the_total_and_the_parts(panel, options):
    options = {"window": 400, "volatility": "garch", "methods": "fixedk"} | options
    risk = rk.book(panel, {"A": 1, "B": 2}, **options)
    assert_allclose(risk.total["ES"], rk.forecast(panel @ [1, 2, 0, 0], **options)["ES"], rtol=1e-6)
    alone = risk.contributions.query("asset == 'A'")["ES_standalone"]
    assert_allclose(alone, rk.forecast(panel["A"], **options)["ES"], rtol=1e-6)


def test_a_book_outlives_its_executor_and_can_be_pickled(panel, held):
    with ThreadPoolExecutor(2) as pool:
        risk = rk.book(panel, held, window=500, executor=pool)
    assert_frame_equal(risk.contributions, rk.book(panel, held, window=500, n_jobs=1).contributions)
    assert pickle.loads(pickle.dumps(risk)).backtest().summary()["exceptions"].notna().all()


def test_dask_gives_the_same_book(panel, held):
    distributed = pytest.importorskip("distributed")
    options = {"window": 500, "horizon": 3}
    here = rk.book(panel, held, **options)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        there = rk.book(panel, held, executor=client, **options)
        past = there.backtest(start="2022-04", executor=client).forecasts
    assert_frame_equal(there.contributions, here.contributions, check_exact=True)
    assert_frame_equal(past, here.backtest(start="2022-04").forecasts, check_exact=True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"side": "short"}, "negative position"),
        ({"volatility": "range"}, "highs and lows"),
        ({"levels": 99}, "write 0.99"),
        ({"horizon": 0}, "horizon"),
        ({"nav": -1}, "nav must be a positive"),
        ({"end": "1999"}, "no returns up to"),
        ({"end": "soon"}, "must be labels"),
    ],
)
def test_options_that_cannot_be_followed_are_refused(panel, held, options, words):
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.book(panel, held, window=500, **options)
