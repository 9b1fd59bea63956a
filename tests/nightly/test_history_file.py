"""A history on disk survives kills, and updates that run at the same time."""

import multiprocessing
import os
import random
import signal
import time
import warnings

import pandas as pd
import pytest
from filelock import FileLock

import riskfixk as rk
from riskfixk.nightly import history_file, runs

# A forked child has everything loaded, so a kill meets the update and not Python's start.
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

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
@pytest.mark.parametrize(("suffix", "step"), [("parquet", 1), ("csv", 1), ("csv", 2)])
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
