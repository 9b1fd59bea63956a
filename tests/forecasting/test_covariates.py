"""A model that declares covariates gets them, on the right days, through every way to forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.forecasting import Options, filter_latest, read_panel
from riskfixk.volatility.registry import FAMILIES
from tests.volatility.toy_model import Toy

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

DAYS = pd.bdate_range("2015", periods=900)
RNG = np.random.default_rng(0)
FEAR = pd.Series(np.exp(0.4 * np.sin(np.arange(900) / 25) + RNG.normal(0, 0.05, 900)), DAYS)
MEETINGS = pd.Series((np.arange(900) % 40 == 0) * 1.0, DAYS)
SIGMA = 0.01 * FEAR.shift().bfill() * (1 + 5 * MEETINGS)
RETURNS = SIGMA * RNG.normal(size=900)
TOY = {"volatility": "toy", "window": 500, "methods": "normal", "fear": FEAR, "meetings": MEETINGS}


@pytest.fixture(autouse=True)
def entered(monkeypatch):
    monkeypatch.setitem(FAMILIES, "toy", Toy)


@pytest.mark.parametrize(
    "scheme",
    [{}, {"refit": 7}, {"expanding": True}, {"residuals": "out-of-sample", "window": 250}],
)
def test_a_model_that_knows_the_volatility_is_left_alone(scheme):
    table = rk.rolling(RETURNS, 0.99, **TOY | scheme)
    assert set(table["status"]) == {"ok"}
    np.testing.assert_allclose(table["sigma"], SIGMA[table["date"]], rtol=0.12)
    assert "normal" in repr(rk.backtest(table))


def test_the_same_rise_is_distrusted_if_the_model_does_not_report_it(monkeypatch):
    honest = Toy.fit
    monkeypatch.setattr(
        Toy, "fit", lambda *given: replace(fits := honest(*given), scheduled=fits.scheduled**0)
    )
    table = rk.rolling(RETURNS, 0.99, **TOY).set_index("date")
    assert table["status"][MEETINGS == 1].str.contains("fixed GARCH").mean() > 0.5


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("day", [799, 800, 801])  # the 800th, a Friday, has a meeting
def test_tomorrow_has_a_date(day, horizon):
    options = TOY | {"horizon": horizon, "confidence": None, "paths": 256}
    past = rk.rolling(RETURNS, start=DAYS[day], end=DAYS[day], **options)
    known = options | {"fear": FEAR[:day]}
    np.testing.assert_allclose(rk.forecast(RETURNS[:day], **known)["VaR"], past["VaR"], rtol=1e-9)


def test_paths_hold_a_meeting_that_is_days_away():
    row = rk.forecast(RETURNS[:797], 0.99, horizon=5, kind="log", **TOY).iloc[0]
    assert row["VaR"] == pytest.approx(2.326 * row["sigma"] * np.sqrt(4 + 36), rel=0.1)
    assert row["status"] == "ok"


def test_assets_that_share_a_batch_keep_their_own_covariates():
    both = pd.DataFrame({"A": RETURNS[:800], "B": RETURNS[:800].drop(DAYS[700])})
    meetings = pd.DataFrame({"A": MEETINGS, "B": MEETINGS[:790]})
    together = rk.forecast(both, 0.99, **TOY | {"meetings": meetings})
    for name, found in zip(both, together["VaR"], strict=True):
        alone = rk.forecast(both[name].dropna(), 0.99, **TOY | {"meetings": meetings[name]})
        assert found == pytest.approx(alone["VaR"].item(), rel=1e-12)
    assert together["VaR"][0] > 4 * together["VaR"][1]


def test_the_latest_residuals_come_with_their_schedule():
    options = Options.of(volatility="toy", window=500, horizon=3, jump=4)
    panel = read_panel(RETURNS[:799], options, {"fear": FEAR, "meetings": MEETINGS})
    latest = filter_latest(panel.values, options, panel.covariates)
    np.testing.assert_array_equal(latest.scheduled[0], 1 + 3 * MEETINGS[299:802])


def test_a_model_s_own_option_and_optional_covariates_are_recorded():
    settings = rk.forecast(RETURNS, jump=4, **TOY).attrs["riskfixk"]
    assert (settings["model_options"], settings["covariates"]) == ({"jump": 4}, ["meetings"])


def test_what_is_missing_idle_or_unknown_is_named():
    with pytest.raises(rk.RiskfixkError, match="needs fear"):
        rk.forecast(RETURNS, volatility="toy", window=500)
    with pytest.raises(rk.RiskfixkError, match="no use for jump"):
        rk.forecast(RETURNS, window=500, jump=4)
    with pytest.warns(rk.RiskfixkWarning, match='fear has no effect without volatility="toy"'):
        rk.forecast(RETURNS, volatility="ewma", window=500, fear=FEAR)
    with pytest.raises(TypeError, match="greed"):
        rk.forecast(RETURNS, greed=FEAR)
