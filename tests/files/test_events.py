"""Calendars of announced dates, as people keep them."""

import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.files import ReadOptions, load_events


def rows(reading):
    events = reading.data.assign(date=reading.data["date"].dt.strftime("%m-%d"))
    return [tuple(None if pd.isna(cell) else cell for cell in row) for row in events.to_numpy()]


@pytest.mark.parametrize(
    ("time", "words"),
    [
        ("before", "BMO|Before Market Open|pre-market|time-pre-market|07:30|8 AM ET|12:30 PM|dmh"),
        ("before", "after the open|before the close"),
        ("after", "AMC|After Market Close|post-market|time-after-hours|16:05|4:05 PM|5pm|22h00"),
        (None, "|TAS|time-not-supplied|--|00:00|15:30"),
    ],
)
def test_the_usual_words_for_the_time(stream, time, words):
    for word in words.split("|"):
        text = f"Symbol,Earnings Date,Call Time\nAMC,2024-01-25,{word}\nBMO,2024-01-25,amc\n"
        expected = [("AMC", "01-25", time), ("BMO", "01-25", "after")]
        assert rows(load_events(stream(text))) == expected, word


@pytest.mark.parametrize(
    "text",
    [
        "PM,2024-01-25,AMC\nA,2024-02-14,BMO\nA,2024-02-14,\n",
        "date;ticker\n25.01.2024 17:45;PM\n14.02.2024 07:00;A\n",
        "Date,Ticker\n2024-01-25 16:30:00-05:00,PM\n2024-02-14 06:00:00-05:00,A\n",
        "A,PM\n2024-02-14 08:00,2024-01-25 16:05\n",
        "name,symbol,fiscalDateEnding,reportDate,estimate,timeOfTheDay\n"
        "P Inc,PM,2023-12-31,2024-01-25,1.5,post-market\n"
        "A Inc,A,2024-01-31,2024-02-14,0.2,pre-market\n",
    ],
)
def test_layouts(stream, text):
    assert rows(load_events(stream(text))) == [("A", "02-14", "before"), ("PM", "01-25", "after")]


def test_a_frame_is_read_as_a_file_is():
    dates = pd.to_datetime(["2024-01-25 16:30", "2024-02-14 00:00"]).tz_localize("America/New_York")
    frame = pd.DataFrame({"Ticker": [7203, 6758], "when": [None, "BMO"]}, dates)
    assert rows(load_events(frame)) == [("6758", "02-14", "before"), ("7203", "01-25", "after")]


def test_a_list_of_dates_is_one_series(stream):
    reading = load_events(stream("2024-03-20\n2024-01-31\n"))
    assert (rows(reading), reading.warnings) == ([("01-31", None), ("03-20", None)], ())
    assert '"Stk"' in load_events(stream("Stk,date\nA,2024-03-20\nB,2024-01-31\n")).warnings[0]


def test_an_hour_in_utc_counts_only_in_the_markets_zone(stream):
    text = "asset,date\nSONY,2024-02-14T07:30:00Z\n"
    reading = load_events(stream(text))
    assert rows(reading) == [("SONY", "02-14", None)]
    assert "UTC" in reading.warnings[0]
    assert rows(load_events(stream(text), ReadOptions(timezone="Asia/Tokyo")))[0][2] == "after"


def test_an_event_without_its_date_or_asset_is_named(stream):
    reading = load_events(stream("asset,date\nA,2024-01-25\nB,\n,2024-01-26\nC,2024-01-29\n"))
    assert [row[0] for row in rows(reading)] == ["A", "C"]
    assert "line 4" in reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,date,time\nA,2024-01-25,BMO\nB,2024-01-26,soon\n", '"soon" in line 3'),
        ("asset,announced,paid\nA,2024-01-25,2024-02-15\n", "all hold dates"),
        ("asset,eps\nA,1.5\n", "No column holds the dates"),
    ],
)
def test_what_is_unclear_is_refused(stream, text, message):
    with pytest.raises(rk.RiskfixkError, match=message):
        load_events(stream(text))
