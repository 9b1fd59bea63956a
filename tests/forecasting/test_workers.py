import _thread
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import riskfixk as rk
from riskfixk.forecasting import run, workers
from riskfixk.forecasting.tasks import forecast_task

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")


@pytest.fixture(scope="module")
def book(sp500):
    return pd.DataFrame(
        {"a": sp500.iloc[:3200], "b": -sp500.iloc[100:2400], "c": sp500.iloc[2000:3100]}
    )


@pytest.fixture(scope="module")
def serial(book):
    return rk.rolling(book, methods=("fixedk", "gpd"), n_jobs=1)


def test_threads_and_any_executor_give_the_serial_table(book, serial, assert_same):
    assert_same(rk.rolling(book, methods=("fixedk", "gpd"), n_jobs=3), serial)
    with ThreadPoolExecutor(2) as executor:
        assert_same(rk.rolling(book, methods=("fixedk", "gpd"), executor=executor), serial)
        assert executor.submit(int).result() == 0  # it is left open


def test_arch_runs_in_processes_when_jobs_are_asked_for(returns, assert_same):
    options = {"window": 270, "engine": "arch", "methods": "empirical"}
    assert_same(rk.rolling(returns, n_jobs=2, **options), rk.rolling(returns, **options))


def test_dask_gives_the_serial_table_though_a_worker_is_killed(book, serial, assert_same):
    distributed = pytest.importorskip("distributed")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        pids, killed, finished = client.run(os.getpid), [], threading.Event()

        def kill_a_busy_worker():
            while not killed and not finished.wait(0.01):
                for address in [a for a, tasks in client.processing().items() if tasks][:1]:
                    os.kill(pids[address], getattr(signal, "SIGKILL", signal.SIGTERM))
                    killed.append(address)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        try:
            table = rk.rolling(book, methods=("fixedk", "gpd"), executor=client)
        finally:
            finished.set()
            killer.join()
        assert killed[0] not in client.nthreads()
    assert_same(table, serial)


def test_a_programming_error_is_raised_and_never_passes_for_an_asset_left_out(book, monkeypatch):
    def faulty(task):
        if task.pieces[-1].asset == "c":
            raise KeyError("a fault")
        return forecast_task(task)

    monkeypatch.setattr(run, "forecast_task", faulty)
    for n_jobs in (1, 2):
        with pytest.raises(KeyError, match="a fault"):
            rk.rolling(book, methods="empirical", n_jobs=n_jobs)


def test_a_broken_pool_is_an_error_and_not_a_shorter_table(sp500):
    def submit(function, task):
        future = Future()
        if task.line == 0:
            future.set_result(function(task))
        else:
            future.set_exception(BrokenProcessPool())
        return future

    with pytest.raises(rk.RiskfixkError, match="workers stopped"):
        rk.rolling(sp500, methods="empirical", executor=SimpleNamespace(submit=submit))


@pytest.fixture
def ctrl_c_interrupts():
    """Heed Ctrl-C even if the tests were started in the background, where a shell ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_interrupts")
def test_ctrl_c_cancels_the_work_that_has_not_started(sp500, monkeypatch):
    started, release = [], threading.Event()

    def stalled(task):
        started.append(task)
        if task.line == 0:
            _thread.interrupt_main()
        release.wait(30)

    monkeypatch.setattr(run, "forecast_task", stalled)
    with pytest.raises(KeyboardInterrupt):
        rk.rolling(sp500, n_jobs=2)
    release.set()
    for thread in threading.enumerate():
        if thread.name.startswith("riskfixk"):
            thread.join()
    assert len(started) <= 2


@pytest.mark.skipif(sys.platform != "linux", reason="looks for the worker in /proc")
def test_workers_end_when_their_parent_is_killed():
    code = (
        "import os, time\n"
        "from riskfixk.forecasting.workers import open_workers\n"
        "with open_workers(2, None, True) as workers:\n"
        "    print(workers.executor.submit(os.getpid).result(), flush=True)\n"
        "    time.sleep(120)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        worker = Path(f"/proc/{int(parent.stdout.readline())}/cmdline")
        assert worker.read_text()
        parent.kill()
        parent.stdout.read()  # returns once no process holds the pipe
    assert not worker.exists() or not worker.read_text()


def test_windows_gets_no_more_processes_than_it_can_wait_on(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(workers, "ProcessPoolExecutor", lambda jobs, *_, **__: jobs)
    assert workers._processes(64) == 61


def test_a_dask_scheduler_without_riskfixk_is_named(book):
    client = SimpleNamespace(
        get_executor=None, run_on_scheduler=lambda *_: None, run=lambda *_: {"worker": object()}
    )
    with pytest.raises(rk.RiskfixkError, match="not installed on the scheduler"):
        rk.rolling(book, executor=client)


def test_blas_has_one_thread_until_the_last_task_ends():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    workers._thread_pools.cache_clear()
    with threadpool_limits(2, user_api="blas"):
        outside = threads()
        first, second = workers.one_blas_thread(), workers.one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert threads() <= {1}
        assert threads() == outside


@pytest.mark.parametrize("progress", [None, False])
def test_no_bar_is_made_unless_it_is_shown(returns, monkeypatch, progress):
    """Even a hidden one takes a lock between processes, which a killed child never gives back."""
    monkeypatch.setattr("tqdm.tqdm", None)
    assert len(rk.rolling(returns, window=250, progress=progress)) == 80
