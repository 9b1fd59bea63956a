from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk

DAYS = pd.bdate_range("2024-01-01", periods=250, name="date")
QUICK = "--simulations 60"
COUNTS = f"{QUICK} --table regulatory --format csv"


def desk(exceptions):
    """Return a year with this many losses beyond a VaR of 10, the first on its first day."""
    pnl = np.random.default_rng(0).uniform(-8, 8, len(DAYS))
    pnl[: 7 * exceptions : 7] = -12
    return pd.DataFrame({"pnl": pnl, "var_99": 10.0}, DAYS)


@pytest.mark.parametrize(
    ("exceptions", "zone", "code"),
    [(4, "amber", 0), (5, "amber", 1), (9, "red", 0), (10, "red", 1), (10, "amber", 1)],
)
def test_fail_on_sets_the_exit_code_at_each_boundary(run, exceptions, zone, code):
    desk(exceptions).to_csv("desk.csv")
    result = run(f"validate desk.csv {QUICK} --fail-on {zone}")
    assert result.code == code and ("--fail-on" in result.err) == bool(code)
    assert f". {exceptions} exceptions in the latest 250 days" in result.out.splitlines()[0]


@pytest.mark.parametrize(("exceptions", "code"), [(30, 0), (31, 1)])
def test_beside_a_green_light_only_a_breached_limit_fails(run, exceptions, code):
    desk(exceptions).assign(var_99=20.0, var_975=10.0).to_csv("desk.csv")
    assert run(f"validate desk.csv {QUICK} --fail-on amber").code == code


def test_a_red_attribution_test_fails(run):
    table = desk(2)
    table.assign(hypothetical=table["pnl"], rtpl=-table["pnl"]).to_csv("desk.csv")
    result = run(f"validate desk.csv {QUICK} --fail-on red")
    assert result.code == 1 and "red in the P&L attribution test" in result.err


def test_the_example_file_leads_with_its_zones(run, data):
    result = run(f"validate {QUICK} --reference t5", data / "example_desks.csv")
    assert result.code == 0 and max(map(len, result.out.splitlines())) <= 100
    assert result.out.splitlines()[:3] == [
        "Traffic light at 99%: 2 green and 1 red. Red: Credit.",
        "FRTB desk limits. Breached by Credit.",
        "P&L attribution. Amber: Equities.",
    ]
    assert "not a supervisor's approval" in result.prose
    assert result.err.count("is missing on") == 1


def test_columns_can_be_mapped_and_the_sign_is_told(run):
    table = desk(6).set_axis(["Result", "Risk"], axis=1).assign(Risk=-10.0, Unit="007")
    table.to_csv("desk.csv")
    flags = "--pnl-column Result --var-column Risk --desk-column Unit"
    assert run(f"validate desk.csv {flags}").refused("--level 0.99")
    assert run(f"validate desk.csv {flags} --map var=Result").refused("var@0.99=NAME")
    assert run("validate desk.csv --map Risk").refused("ROLE=NAME")
    for line in (
        f"{flags} --level 0.99",
        "--map actual=Result --map var@0.99=Risk --map desk=Unit",
    ):
        result = run(f"validate desk.csv {line} {QUICK} --table regulatory --format json")
        (row,) = result.json["regulatory"]
        assert (row["asset"], row["exceptions"]) == ("007", 6)
        assert "stored as a negative number" in result.err


def test_shift_moves_each_var_to_the_next_day(run):
    table = desk(6)
    table["var_99"] = np.where(table["pnl"].shift(-1) < -10, 15.0, 10.0)
    table.to_csv("desk.csv")
    counts = [run(f"validate desk.csv {COUNTS} --shift {n}").csv["exceptions"][0] for n in (0, 1)]
    assert counts == [6, 0]


def test_a_calendar_counts_absent_days(run):
    desk(3).drop(DAYS[100:102]).to_csv("desk.csv")
    DAYS.delete(100).to_frame().to_csv("days.csv", index=False)
    flags = ["", "--calendar days.csv", "--calendar weekdays"]
    assert [run(f"validate desk.csv {COUNTS} {f}").csv["exceptions"][0] for f in flags] == [3, 4, 5]


def test_waivers_come_as_dates_or_as_a_file_for_all_desks_or_for_each(run):
    pd.concat([desk(6).assign(desk=name) for name in "AB"]).to_csv("desks.csv")
    Path("all days.csv").write_text("2024-01-01\n")
    Path("each.csv").write_text("date,desk\n2024-01-01,B\n2024-01-10,B\n")

    def counts(*waived):
        return run(f"validate {COUNTS} --waived", *waived, "desks.csv").csv["exceptions"].tolist()

    assert counts("2024-01-01", "2024-01-10") == [4, 4]
    assert counts("all days.csv") == [5, 5]
    assert counts("each.csv") == [6, 4]
    assert run("validate desks.csv --waived each.csv --out each.csv").refused("also an input")


def test_a_slip_in_a_desks_name_is_pointed_out(run):
    desk(5).assign(desk=["rates."] + ["Rates"] * 249).to_csv("desk.csv")
    assert '"rates." and "Rates" are tested as separate' in run(f"validate desk.csv {QUICK}").err


def test_levels_choose_among_the_files(run):
    desk(5).assign(var_975=9.0, var_95=8.0).to_csv("desk.csv")
    for flags, levels in (("--level 0.95", [0.95]), ("--levels 0.975 0.99", [0.975, 0.99])):
        assert run(f"validate desk.csv {COUNTS} {flags}").csv["level"].tolist() == levels
    assert run("validate desk.csv --levels 0.9 0.99").refused("no VaR at 0.9")


def test_formulas_without_values_never_pass(run):
    table = desk(2)
    table.assign(hypothetical=[f"={pnl}*1" for pnl in table["pnl"]]).to_excel("desk.xlsx")
    result = run(f"validate desk.xlsx {QUICK} --fail-on red")
    assert result.code != 0 and "formula" in result.err


def test_a_check_that_cannot_be_made_fails(run):
    table = desk(2).assign(hypothetical=lambda t: t["pnl"], rtpl=lambda t: t["pnl"])
    table.iloc[100, -1] = np.nan
    table.to_csv("desk.csv")
    result = run(f"validate desk.csv {QUICK} --fail-on red")
    assert result.code == 1 and "no result in the P&L attribution test" in result.err


def test_an_unknown_pnl_column_is_offered_both_signs(run):
    desk(2).rename(columns={"pnl": "Outturn"}).to_csv("desk.csv")
    result = run("validate desk.csv")
    assert result.refused("--map actual=NAME") and "--map loss=NAME" in result.err


def test_a_horizon_gives_the_zones_of_overlapping_forecasts(run):
    desk(8).to_csv("desk.csv")
    zones = [run(f"validate desk.csv {COUNTS} --horizon {n}").csv["zone"][0] for n in (1, 10)]
    assert zones == ["amber", "green"]


def test_a_history_is_read_directly(run):
    returns = rk.datasets.load("sp500")[-280:]
    history = rk.update(None, returns[:-2], window=250, volatility="none", methods="empirical")
    for stop in (-1, None):
        history = rk.update(history, returns[:stop])
    rk.write_forecasts(history, "history.parquet")
    for flag, days in (("", 30), ("--in-advance", 2)):
        row = run(f"validate history.parquet {QUICK} --level 0.99 --format csv {flag}").csv.iloc[0]
        assert (row["observations"], row["missing"], row["in_advance"]) == (days, 0, 2)


def test_a_pnl_column_with_no_values_is_red(run):
    desk(2).assign(hypothetical=np.nan).to_csv("desk.csv")
    result = run(f"validate desk.csv {QUICK} --fail-on red")
    assert result.code == 1 and "counting 250 with a missing value" in result.err
