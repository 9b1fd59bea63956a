"""The record of runs says what it is, and what this release does not know is refused by name."""

import json
from pathlib import Path

import pytest

import riskfixk as rk
from riskfixk import schema
from riskfixk.nightly.record import Record

RELEASED = Path(__file__).parents[1] / "released" / "saved_0_2"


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
