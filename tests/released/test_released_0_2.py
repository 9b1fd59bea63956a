"""Programs and files that worked with commit 95a4b95 still work. These tests never change.

A later release may add names, keyword options, flags, keys and trailing columns, and may reword
any message.
"""

import json
import pkgutil
from pathlib import Path

import pytest

import riskfixk as rk
from tests.released import observations as first
from tests.released import observations_0_2 as seen
from tests.released.test_released import assert_holds, assert_takes_the_same_calls

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")


def saved(name):
    return json.loads((seen.SAVED / f"{name}.json").read_text("utf-8"))


INTERFACE, NUMBERS = saved("interface"), saved("numbers")
STORED, CONTINUED = saved("stored"), saved("continued")


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_every_public_name_is_still_exported(name):
    module = pkgutil.resolve_name(name)
    assert set(INTERFACE["names"][name]) <= set(module.__all__)
    assert all(hasattr(module, each) for each in INTERFACE["names"][name])


@pytest.mark.parametrize("name", INTERFACE["functions"])
def test_a_function_takes_the_same_calls(name):
    assert_takes_the_same_calls(pkgutil.resolve_name(name), INTERFACE["functions"][name])


def test_results_keep_their_classes_attributes_and_methods():
    results = seen.results()
    for name in ("Backtest", "Book", "Estimate", "Fit", "Interval"):
        assert isinstance(results[name.lower()], getattr(rk, name))
    assert isinstance(results["accessor"], pkgutil.resolve_name("riskfixk.accessor:RiskAccessor"))
    assert rk.books.Book is rk.Book
    assert results["book"].settings.window == 1000
    for kind, members in INTERFACE["members"].items():
        for name, signature in members.items():
            member = getattr(results[kind], name)
            if signature is not None:
                assert_takes_the_same_calls(member, signature)


@pytest.mark.parametrize("name", NUMBERS)
def test_a_call_gives_the_same_numbers(name):
    assert_holds(first.plain(seen.NUMBERS[name]()), NUMBERS[name], name)


@pytest.mark.parametrize("file", seen.SAVED_FILES)
def test_a_saved_table_or_history_opens_whole(file):
    table = rk.read_forecasts(seen.SAVED / file)
    assert_holds(seen.stored(table), STORED[Path(file).stem], file, rel=1e-14, margin=0)


@pytest.mark.parametrize("file", [x for x in seen.SAVED_FILES if Path(x).stem in CONTINUED])
def test_a_saved_history_continues_to_the_same_numbers(file, tmp_path):
    path = seen.copy_of(file, tmp_path)
    for night in seen.TABLE_NIGHTS.get(path.stem) or seen.HISTORIES[path.stem][2]:
        night(path)
    history = rk.read_forecasts(path)
    assert_holds(seen.continued(history), CONTINUED[path.stem], file)

    earlier = STORED[path.stem]["runs"]
    assert_holds(first.plain(rk.nightly.runs(history).head(earlier["rows"])), earlier, "runs")


@pytest.mark.parametrize("name", ["history_of_assets", "history_of_a_book"])
def test_a_new_history_has_the_same_numbers(name):
    _, earlier, later = seen.HISTORIES[name]
    assert_holds(seen.continued(seen.after([*earlier, *later])), CONTINUED[name], name)


@pytest.mark.parametrize("command", seen.COMMANDS)
def test_a_command_keeps_its_flags_and_their_choices(command):
    assert set(INTERFACE["flags"][command]) <= set(first.flags(command))
    for flag, choices in INTERFACE["choices"][command].items():
        for choice in choices:
            assert first.run(command, flag, choice, "--help")[0] == 0, (flag, choice)


@pytest.mark.parametrize("command", seen.COMMANDS)
def test_a_command_gives_the_same_json(command, tmp_path):
    now = seen.command_numbers(seen.command_result(command, tmp_path))
    assert_holds(now, saved("commands")[command], command)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        (["--limits", "5000000", "--fail-on", "breach"], 0),
        (["--limits", "5000", "--fail-on", "breach"], 1),
        (["--limits", "5000"], 0),
        (["--limits", "5%"], 2),
    ],
)
def test_a_book_exits_with_1_only_for_a_breach_that_was_asked_about(options, code):
    words = ["book", seen.PRICES, "--positions", "Bonds=3000000", "--interval", "none"]
    assert first.run(*words, *options)[0] == code


def test_a_strict_update_exits_with_1_on_a_night_without_a_new_day(tmp_path):
    words = ["update", str(tmp_path / "history.parquet"), "--sample", "sp500", "--strict"]
    assert first.run(*words, "--start", "2018-12-27")[0] == 0
    assert first.run(*words)[0] == 1
