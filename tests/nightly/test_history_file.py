"""A history on disk survives kills, and updates that run at the same time."""

import errno
import json
import multiprocessing
import os
import random
import signal
import stat
import time
import warnings
from contextlib import nullcontext

import openpyxl
import pandas as pd
import pytest
from filelock import FileLock

import riskfixk as rk
from riskfixk import _storage
from riskfixk.files import write_text
from riskfixk.nightly import history_file, runs

# A forked child has everything loaded, so a kill meets the update and not Python's start.
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

posix = pytest.mark.skipif(os.name != "posix", reason="needs groups and modes")

STARTED = []


@pytest.fixture(autouse=True)
def deadline():
    """A killed child may hold a lock that it shares with this process. Fail, and do not hang."""

    def give_up(*_):
        pytest.fail("still waiting after two minutes")

    if not hasattr(signal, "SIGALRM"):
        yield
        return
    before = signal.signal(signal.SIGALRM, give_up)
    signal.alarm(120)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, before)
    for child in STARTED:
        child.kill()
    STARTED.clear()


def in_child(path, returns, nights, barrier=None):
    def work():
        warnings.simplefilter("ignore")
        if barrier is not None:
            barrier.wait()
        for days in nights:
            rk.update(path, returns[:days], n_jobs=1)

    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    STARTED.append(child)
    return child


def nights_in(path):
    history = rk.read_forecasts(path)
    assert runs(history)["run"].tolist() == sorted(set(history["run"]))
    return 250 + history["as_of"].nunique() - 1


@forks
@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_a_kill_at_any_moment_leaves_a_whole_history(
    tmp_path, returns, quick, assert_as_recomputed, suffix
):
    path, pick = tmp_path / f"history.{suffix}", random.Random(0)
    rk.update(path, returns[:251], **quick)
    began = time.perf_counter()
    rk.update(path, returns[:252])
    one_night = time.perf_counter() - began
    for _ in range(6):
        days = nights_in(path)
        child = in_child(path, returns, range(days + 1, 300))
        time.sleep(pick.uniform(0, 3 * one_night))
        child.kill()
        child.join()
        assert nights_in(path) >= days
        assert_as_recomputed(rk.read_forecasts(path), returns[: nights_in(path)], **quick)
    assert_as_recomputed(rk.update(path, returns), returns, **quick)


@forks
@pytest.mark.parametrize(("suffix", "step"), [("parquet", 1), ("csv", 1), ("csv", 2), ("csv", 3)])
def test_a_kill_while_saving_leaves_the_old_history_and_no_litter(
    tmp_path, monkeypatch, returns, quick, suffix, step
):
    path = tmp_path / f"history.{suffix}"
    old = rk.update(path, returns[:260], **quick)
    files, flushes = sorted(os.listdir(tmp_path)), []

    def flush_and_die(descriptor):
        flushes.append(descriptor)
        if len(flushes) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", flush_and_die)
        child = in_child(path, returns, [261])
    child.join()
    assert child.exitcode == -signal.SIGKILL
    pd.testing.assert_frame_equal(rk.read_forecasts(path), old)
    rk.update(path, returns[:261])
    assert (nights_in(path), sorted(os.listdir(tmp_path))) == (261, files)


@forks
def test_two_at_once_lose_nothing(tmp_path, returns, quick, assert_as_recomputed):
    path = tmp_path / "history.parquet"
    rk.update(path, returns[:260], **quick)
    barrier = multiprocessing.get_context("fork").Barrier(2)
    # Each brings an asset of its own, which a lost update would leave behind.
    children = [in_child(path, returns[[name]], range(261, 266), barrier) for name in "AB"]
    for child in children:
        child.join()
    history = rk.read_forecasts(path)
    assert [child.exitcode for child in children] == [0, 0]
    assert runs(history)["run"].tolist() == list(range(1, 12))
    assert_as_recomputed(history.query("asset != 'C'"), returns[["A", "B"]][:265], **quick)


def test_a_second_run_does_not_touch_the_file(tmp_path, returns, quick):
    path = tmp_path / "history.parquet"
    rk.update(path, returns, **quick)
    before = path.stat()
    with pytest.warns(rk.RiskfixkWarning, match="not been refreshed"):
        rk.update(path, returns, **quick)
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_an_update_that_is_stuck_is_reported(tmp_path, monkeypatch, returns):
    monkeypatch.setattr(history_file, "LONGEST_WAIT", 0.05)
    with (
        FileLock(tmp_path / ".history.parquet.lock"),
        pytest.raises(rk.RiskfixkError, match="Another update"),
    ):
        rk.update(tmp_path / "history.parquet", returns)


def test_a_file_that_is_no_history_is_never_written_over(tmp_path, returns):
    path = tmp_path / "prices.csv"
    for text in (returns.to_csv(), "", "date,VaR\n2024-01-02,1.5\n"):
        path.write_text(text)
        with pytest.raises(rk.RiskfixkError):
            rk.update(path, returns, window=250)
        assert path.read_text() == text


@pytest.mark.parametrize("suffix", ["parquet", "csv", "json", "xlsx"])
def test_only_a_history_may_replace_a_history_or_its_files(tmp_path, returns, quick, suffix):
    path, returns = tmp_path / f"h.{suffix}", returns[["A"]]
    history = rk.update(path, returns[:252], **quick)
    (tmp_path / "link").symlink_to(path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    for name in (path.name, "link", f"{path.name}.riskfixk", f".{path.name}.lock"):
        with pytest.raises(rk.RiskfixkError, match="history"):
            write_text("a report", tmp_path / name)
    with pytest.raises(rk.RiskfixkError, match="it is a history"):
        rk.write_forecasts(rk.rolling(returns[:252], **quick), path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
    rk.write_forecasts(rk.update(history, returns[:253]), path)
    assert len(runs(rk.read_forecasts(path))) == 2


def commented(book):
    book["forecasts"]["A2"].comment = openpyxl.comments.Comment("Checked", "Risk")


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda book: book.create_sheet("Sign-off"), 'the sheet "Sign-off"'),
        (lambda book: book["forecasts"].cell(2, 30, "see mail"), "cells without a header"),
        (lambda book: book["forecasts"].cell(2, 6, "=1+1"), "formulas"),
        (commented, "comments"),
    ],
)
def test_a_users_own_work_in_a_workbook_stops_the_update(tmp_path, returns, quick, edit, named):
    path = tmp_path / "history.xlsx"
    rk.update(path, returns[["A"]][:252], **quick)
    book = openpyxl.load_workbook(path)
    edit(book)
    book.save(path)
    before = path.read_bytes()
    with pytest.raises(rk.RiskfixkError, match=f"has {named}.* would lose"):
        rk.update(path, returns[["A"]])
    assert path.read_bytes() == before


def test_a_column_of_notes_survives(tmp_path, returns, quick):
    path = tmp_path / "history.xlsx"
    width = rk.update(path, returns[["A"]][:252], **quick).shape[1]
    book = openpyxl.load_workbook(path)
    book["forecasts"].cell(1, width + 1, "note")
    book["forecasts"].cell(2, width + 1, "checked")
    book.save(path)
    rk.update(path, returns[["A"]][:253])
    assert rk.read_forecasts(path)["note"].dropna().to_dict() == {0: "checked"}


def test_a_note_in_a_json_history_stops_the_update(tmp_path, returns, quick):
    path = tmp_path / "history.json"
    rk.update(path, returns[:252], **quick)
    document = json.loads(path.read_text())
    document["forecasts"][3]["note"] = "checked"
    path.write_text(json.dumps(document))
    with pytest.raises(rk.RiskfixkError, match='the key "note"'):
        rk.update(path, returns)


def test_a_parquet_history_that_pandas_saved_again_is_told_so(tmp_path, returns, quick):
    path = tmp_path / "history.parquet"
    rk.update(path, returns[:252], **quick)
    pd.read_parquet(path).to_parquet(path)
    with pytest.raises(rk.RiskfixkError, match="such as pandas, drop them"):
        rk.update(path, returns)


@posix
def test_the_group_keeps_its_access_to_the_history_and_its_lock(tmp_path, returns, quick):
    path = tmp_path / "history.csv"
    rk.update(path, returns[:252], **quick)
    others = {4242} if os.geteuid() == 0 else set(os.getgroups()) - {path.stat().st_gid}
    if not others:
        pytest.skip("needs a second group")
    assert (tmp_path / ".history.csv.lock").stat().st_mode & stat.S_IWOTH
    os.chown(path, -1, min(others))
    path.chmod(0o660)
    rk.update(path, returns[:253])
    for file in (path, tmp_path / "history.csv.riskfixk"):
        assert (file.stat().st_gid, stat.S_IMODE(file.stat().st_mode)) == (min(others), 0o660)


@posix
def test_the_folder_is_synced_once_it_has_the_new_history(tmp_path, monkeypatch, returns, quick):
    path, seen = tmp_path / "history.parquet", []
    monkeypatch.setattr(
        os, "fsync", lambda file: seen.append((stat.S_ISDIR(os.fstat(file).st_mode), path.exists()))
    )
    rk.update(path, returns[:252], **quick)
    assert seen == [(False, False), (True, True)]


@pytest.mark.parametrize(("refusals", "runs_saved"), [(3, 2), (99, 1)])
def test_a_replace_that_windows_refuses_is_tried_again(
    tmp_path, monkeypatch, returns, quick, refusals, runs_saved
):
    path, replace, tries = tmp_path / "history.parquet", os.replace, []
    rk.update(path, returns[:252], **quick)

    def busy(*paths):
        tries.append(PermissionError(errno.EACCES, "Access is denied"))
        tries[-1].winerror = 5
        if len(tries) <= refusals:
            raise tries[-1]
        replace(*paths)

    monkeypatch.setattr(os, "replace", busy)
    monkeypatch.setattr(_storage, "_PAUSES", [0] * 5)
    with pytest.raises(rk.RiskfixkError, match="denied") if refusals > 5 else nullcontext():
        rk.update(path, returns[:253])
    assert len(runs(rk.read_forecasts(path))) == runs_saved
