"""The record of runs says what it is, and what this release does not know is refused by name."""

import json
from pathlib import Path

import pandas as pd
import pytest

import riskfixk as rk
from riskfixk import schema
from riskfixk.nightly.record import Record
from tests.released.observations_0_2 import LONG, stocks

RELEASED = Path(__file__).parents[1] / "released" / "saved_0_2"


def released_book():
    return rk.read_forecasts(RELEASED / "history_of_a_book.parquet")


def stored(history):
    return json.loads(history.attrs[schema.RECORD_KEY])


def test_the_record_states_its_version_and_subject(history, returns, quick):
    book = rk.update(None, returns, positions={"A": 1}, **quick)
    found = [(stored(table)["version"], stored(table)["subject"]) for table in (history, book)]
    assert found == [(2, "assets"), (2, "book")]


def test_an_asset_named_book_is_no_book(returns, quick):
    history = rk.update(None, returns["A"][:280].rename("book"), **quick)
    with pytest.raises(rk.RiskfixkError, match="not of a book"):
        rk.update(history, returns, positions={"A": 1})


@pytest.mark.parametrize(("name", "subject"), [("assets", "assets"), ("a_book", "book")])
def test_a_record_of_version_1_gets_its_subject(name, subject):
    history = rk.read_forecasts(RELEASED / f"history_of_{name}.parquet")
    assert "version" not in stored(history)
    assert Record.of(history).subject == subject


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda record: record.update(version=3), 'version "3"'),
        (lambda record: record.update(signatures=[]), 'field "signatures"'),
        (lambda record: record.update(subject="desk"), 'subject "desk"'),
        (lambda record: record["runs"][0].update(host="a"), 'field "host"'),
    ],
)
def test_what_a_later_release_added_is_refused_by_name(history, returns, change, named):
    record = stored(history)
    change(record)
    history.attrs[schema.RECORD_KEY] = json.dumps(record)
    with pytest.raises(rk.RiskfixkError, match=f"has the {named}, .* upgrade riskfixk"):
        rk.update(history, returns)


def test_an_unknown_setting_is_refused_by_name(history, returns):
    history.attrs[schema.SETTINGS_KEY]["smoothing"] = 0.5
    with pytest.raises(rk.RiskfixkError, match="smoothing"):
        rk.update(history, returns)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda table: table.drop(index=10), 'lacks 1 row .* "A" made on 2023-12-22'),
        (lambda table: table.iloc[[0, *table.index]], "twice"),
    ],
)
def test_a_deleted_or_repeated_row_is_refused_as_such(history, returns, edit, message):
    with pytest.raises(rk.RiskfixkError, match=message):
        rk.update(edit(history), returns)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda table: table[table["as_of"] > "2024"], "saved with 186 rows, and now has 114"),
        (lambda table: table.assign(VaR=table["VaR"].mask(table.index == 9, 1)), "by hand"),
    ],
)
def test_any_other_edit_is_recorded_once(history, returns, edit, message):
    with pytest.warns(rk.RiskfixkWarning, match=message):
        history = rk.update(edit(history), returns[:281])
    assert list(map(len, rk.nightly.runs(rk.update(history, returns))["doubts"])) == [0, 1, 0]


@pytest.mark.usefixtures("any_warnings")
def test_a_released_book_marks_the_days_whose_positions_were_not_kept():
    history = rk.update(released_book(), stocks()[:"2020-12-23"], positions=LONG)
    found = rk.nightly.marks(history)
    assert set(found["mark"]) == {"positions not kept"}
    assert [str(day.date()) for day in found["date"]] == ["2020-12-18", "2020-12-21", "2020-12-22"]
    assert history["outcome_status"].tolist() == ["positions not kept"] * 6 + ["ok"] * 4


@pytest.mark.usefixtures("any_warnings")
def test_such_a_day_is_restated_only_by_positions_that_explain_the_days_around_it():
    returns, day = stocks()[:"2020-12-24"], pd.Timestamp("2020-12-21")
    returns.loc[day, "Northbank"] -= 0.01
    history = rk.update(released_book(), returns[:-1], positions={"Northbank": 1e6}, restate=True)
    assert rk.nightly.corrections(history).empty
    assert "restatement pending" in set(rk.nightly.marks(history)["mark"])
    [line] = rk.nightly.corrections(
        rk.update(history, returns, positions=LONG, restate=True)
    ).itertuples()
    assert (line.date, line.now - line.before) == (day, pytest.approx(-0.01 * LONG["Northbank"]))
