import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskfixk as rk
from riskfixk.scenarios.shocks import read_shocks

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")

SECTORS = pd.DataFrame(
    {"sector": ["Banks", "Banks", "Oil", "Oil"], "region": ["US", "EU", "US", "US"]}, list("ABCD")
)


def losses(risk, scenario):
    rows = risk.stress_positions
    return rows[rows["scenario"] == scenario].set_index("asset")["loss"]


def test_a_shock_equals_the_change_in_value_in_a_market_moved_by_hand(quotes, fund, historical):
    shock = {"prices": "-20%", "Leeds": "+45 points", "fx:USD": "-5%", "implied": "+50%"}
    shock |= {"curve:USD": "+100bp", "curve:usd:10": "-25 bp", "curve:EUR": "0.5pp"}
    fund = fund[fund["asset"] != "Future"]  # whose value is always zero: it is checked below
    future = {"asset": "Future", "type": "future", "quantity": -3, "currency": "USD"}
    both = pd.concat([fund, pd.DataFrame([future | {"underlying": "Ohio", "multiplier": 50}])])
    options = {"levels": 0.99, "currency": "EUR", **historical}
    risk = rk.book(rk.Market(**quotes), both, shocks={"Crash": shock}, **options)

    moved = {
        "prices": quotes["prices"] * [0.8, 0.8, 1.1],
        "fx": quotes["fx"] / [0.95, 1],
        "curves": {
            "EUR": quotes["curves"]["EUR"] + 0.005,
            "USD": quotes["curves"]["USD"].add([0.01, 0.01, -0.0025]),
        },
        "implied": quotes["implied"] * 1.5,
    }
    after = rk.book(rk.Market(**moved), fund, **options).contributions.set_index("asset")["value"]
    expected = risk.contributions.set_index("asset")["value"] - after
    expected["Future"] = -3 * 50 * 24 * 0.95 / 1.1
    assert_allclose(losses(risk, "Crash"), expected[losses(risk, "Crash").index], rtol=1e-9)
    row = risk.stress.iloc[-1]
    assert (row["scenario"], row["others"]) == ("Crash", "still")
    assert row["loss"] == pytest.approx(expected.sum(), rel=1e-9)
    assert pickle.loads(pickle.dumps(risk)).stress.equals(risk.stress)


def test_the_narrower_target_wins_in_any_order(panel, held, historical):
    shock = {"A": "-50%", "sector=oil": "-30%", "region=US": "-20%", "prices": "-10%"}
    shocks = {"One": shock, "Other": dict(reversed(shock.items()))}
    risk = rk.book(panel, held, groups=SECTORS, shocks=shocks, **historical)
    for name in shocks:
        assert losses(risk, name).tolist() == pytest.approx([400, -40, 150, 30])
    groups = risk.stress_groups.query("scenario == 'One'").set_index("group")["loss"]
    assert groups.to_dict() == pytest.approx({"Banks": 360, "Oil": 180, "EU": -40, "US": 580})


def test_an_episode_is_split_by_position_too(panel, prices, held, historical):
    risk = rk.book(panel, held, episodes={"June": ("2020-06", "2020-06")}, **historical)
    falls = 1 - prices.loc["2020-06-30"] / prices.loc["2020-05-29"]
    assert_allclose(losses(risk, "June"), falls * pd.Series(held))


def test_predicted_moves_are_a_regression_in_logs_even_on_an_asset_not_held(panel, historical):
    shocks = {"Fall": {"A": "-10%", "B": "+2%"}}
    risk = rk.book(panel, {"C": 100, "D": -50}, shocks=shocks, others="predicted", **historical)
    cov, given = np.log1p(panel[-500:]).cov().to_numpy(), np.log([0.9, 1.02])
    weights = np.linalg.solve(cov[:2, :2], given)
    moves = np.expm1(cov[:, :2] @ weights)
    assert_allclose(risk.moves["change"], 100 * moves)
    assert risk.moves["source"].tolist() == ["given", "given", "predicted", "predicted"]
    assert risk.stress["loss"].iloc[-1] == pytest.approx(-moves @ [0, 0, 100, -50])
    assert risk.stress["distance"].iloc[-1] == pytest.approx(np.sqrt(given @ weights))


def test_shocks_that_cannot_mean_much_get_a_warning(panel, historical):
    twins, shocks = panel.assign(B=panel["A"]), {"Apart": {"A": "-10%", "B": "+10%"}}
    with pytest.warns(rk.RiskfixkWarning, match="nearly singular"):
        rk.book(twins, {"C": 1}, shocks=shocks, others="predicted", **historical)
    with pytest.warns(rk.RiskfixkWarning, match='No position depends on "A" and "B"'):
        rk.book(panel, {"C": 1}, shocks=shocks, **historical)


def test_a_file_keeps_its_names_and_units(panel, held, historical, tmp_path):
    path = tmp_path / "shocks.csv"
    path.write_text("Title\nScenario;Target;Change\n1987;prices;\u22127,5 %\nNA;a;+10%\n", "utf-8")
    stress = rk.book(panel, held, shocks=path, **historical).stress.set_index("scenario")
    assert stress.loc[["1987", "NA"], "loss"].tolist() == pytest.approx([75, -80])


def test_a_workbook_keeps_its_percent_cells_and_its_rows_without_numbers(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Up", "curve:USD", "+100bp"], ["UP", "prices", -0.075], ["Down", "curve:USD", "-5bp"]]
    for row in [["scenario", "target", "change"], *rows]:
        book.active.append(row)
    book.active["C3"].number_format = "0%"
    book.save(tmp_path / "shocks.xlsx")
    assert read_shocks(tmp_path / "shocks.xlsx") == {
        "Up": [("curve:USD", 100, "bp"), ("prices", -7.5, "%")],
        "Down": [("curve:USD", -5, "bp")],
    }


@pytest.mark.parametrize(
    ("shock", "words"),
    [
        ({"Texas": "-1%"}, "matches no price"),
        ({"Put": "-1%"}, 'depends on "Ohio"'),
        ({"fx:EUR": "-1%"}, "own currency. Choose from fx:GBP or fx:USD"),
        ({"curve:USD:7": "1bp"}, "choose 0.5, 2 or 10 years"),
        ({"sector=Banks": "-1%"}, "not grouped by"),
        ({"type=swap": "-1%"}, "matches no group"),
        ({"type=bond": "-1%"}, "Shock its curve"),
        ({"Ohio": "-1%", "ohio": "-2%"}, "named twice"),
        ({"curve:USD:10": "1bp", "curve:usd:10.0": "1bp"}, "named twice"),
        ({"type=share": "-1%", "currency=USD": "-2%", "type=call": "-3%"}, "neither is narrower"),
        ({"prices": -0.2}, "with its unit"),
        ({"prices": "-1,000 points"}, "with its unit"),
        ({"curve:USD": "+1%"}, "like \\+100bp"),
        ({"prices": "-120%"}, "a smaller fall"),
        ({}, "a name, a target and a change"),
    ],
)
def test_bad_shocks_are_refused_with_the_mend(market, fund, historical, shock, words):
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.book(market, fund, currency="EUR", shocks={"Bad": shock}, **historical)
