"""Imports run one way."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "riskfixk"
LAYERS = ["tails", "estimation", "volatility", "forecasting", "validation", "files", "reporting"]
CALLERS = ["accessor", "datasets", "cli"]


def imported(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_from_those_above_it(layer):
    below = tuple(f"riskfixk.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :] + CALLERS)
    names = list(imported(layer))
    assert names
    assert [name for name in names if name.startswith(below)] == []


def test_tails_work_on_arrays_only():
    assert [name for name in imported("tails") if name.startswith("pandas")] == []
