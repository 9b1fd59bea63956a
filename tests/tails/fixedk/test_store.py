"""The shipped tables and the cache."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import riskfixk as rk
from riskfixk.tails.choice_of_k import PAPER_GRID, default_k
from riskfixk.tails.fixedk import rebuild, store
from riskfixk.tails.fixedk.calibration import USUAL_CONFIDENCES, Calibration, critical_value
from riskfixk.tails.fixedk.limit_distribution import Design


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RISKFIXK_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(store, "_loaded", {})
    return tmp_path / "cache"


class Solver:
    calls = 0

    def __call__(self):
        self.calls += 1
        return {"multipliers": np.array([1 / 3, 2.0])}

    def in_a_new_process(self):
        store._loaded.clear()
        return store.fetch({"example": self}, "an example")[0]["multipliers"].tolist()


def test_the_default_rule():
    assert [default_k(n, n / 100, n) for n in (249, 250, 999, 1000)] == [20, 20, 50, 50]
    assert [default_k(1000, h, 1000) for h in (25.025, 50.05, 100.1)] == [50, 100, 200]
    assert default_k(None, 1, 10) == 10
    assert default_k(1000, 500.5, 1000) == 500


def test_default_and_grid_requests_never_wait(cache, monkeypatch):
    monkeypatch.setattr(store, "solve_rounded", lambda solve: pytest.fail("had to calibrate"))
    for n in (30, 100, 249, 290, 500, 999, 2500, 3900, 9900, 50_000):
        for level in (0.5, 0.9, 0.95, 0.975, 0.99, 0.9987, 0.99999):
            h = (n + 1) * (1 - level)
            for k in {default_k(n, h, n), *(k for k in PAPER_GRID if h < 100 * k)}:
                for target in ("var", "es"):
                    assert (
                        len(Calibration("unbiased", Design(k), target).at(h)["multipliers"]) >= 20
                    )
                    values = [critical_value(Design(k), h, target, c) for c in USUAL_CONFIDENCES]
                    assert values == sorted(values)


def test_the_tables_hold_what_the_rebuild_plans():
    planned = {name for table, hs in rebuild.plan() for name in table.solvers(hs)}
    assert set(store.shipped()) == planned
    assert json.loads(store.SHIPPED_TABLES.read_text())["format_version"] == store.FORMAT_VERSION


@pytest.mark.parametrize(
    ("table", "key"),
    [
        (Calibration("unbiased", Design(10), "var"), "multipliers"),
        (Calibration("ratio", Design(10), "es", USUAL_CONFIDENCES), "critical_values"),
    ],
)
def test_the_solver_reproduces_a_shipped_entry(table, key):
    [(name, solve)] = table.solvers([table.h_at(2)]).items()
    np.testing.assert_allclose(solve()[key], store.shipped()[name][key], atol=0.02)


def test_an_entry_is_solved_once_with_a_progress_bar(cache, capsys):
    solver = Solver()
    assert solver.in_a_new_process() == solver.in_a_new_process() == [0.33333, 2.0]
    assert solver.calls == 1
    assert "Calibrating an example" in capsys.readouterr().err
    assert [path.suffix for path in cache.rglob("*") if path.is_file()] == [".json"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:40],
        lambda text: "[1]",
        lambda text: "",
        lambda text: text.replace("0.33333", "0.43333"),
        lambda text: text.replace('"format_version": 1', '"format_version": 2'),
    ],
)
def test_a_damaged_file_changes_no_result(cache, damage):
    solver = Solver()
    first = solver.in_a_new_process()
    [path] = cache.rglob("*.json")
    path.write_text(damage(path.read_text()))
    assert solver.in_a_new_process() == solver.in_a_new_process() == first
    assert solver.calls == 2


def test_a_cache_that_cannot_be_written_changes_no_result(cache, capsys):
    cache.write_text("a file where the folder should be")
    assert Solver().in_a_new_process() == [0.33333, 2.0]
    assert "RISKFIXK_CACHE_DIR" in capsys.readouterr().err


def test_readers_never_see_half_of_a_concurrent_write(cache):
    entry = {"multipliers": list(np.linspace(0, 1, 5000))}
    store.write_cached("example", entry)

    def write_then_read(_):
        store.write_cached("example", entry)
        return store.read_cached("example")

    with ThreadPoolExecutor(4) as pool:
        assert all(read == entry for read in pool.map(write_then_read, range(24)))


def test_a_version_1_cache_still_opens(cache, monkeypatch):
    shutil.copytree(Path(__file__).with_name("stored"), cache)
    monkeypatch.setattr(store, "solve_rounded", lambda solve: pytest.fail("had to calibrate"))
    assert critical_value(Design(7), 1.0, "var", 0.95) == pytest.approx(3.0, abs=0.15)


@pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")
def test_another_range_of_xi_is_solved_on_demand_and_unbiased_there(cache):
    xi, h = 0.83, 2.0
    top = (
        np.cumsum(np.random.default_rng(0).standard_exponential((12, 20_000)), 0) ** -xi - 1
    ) / xi
    with pytest.warns(rk.RiskfixkWarning, match="infinite ES"):
        result = rk.estimate(top, h=h, k=12, xi_range=(0.3, 1.0))
    assert np.mean((1 + xi * result.var) ** (-1 / xi)) == pytest.approx(h, rel=0.03)
    assert np.isinf(result.es).all()
