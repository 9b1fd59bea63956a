"""Imports run one way."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "riskfixk"
LAYERS = [
    *("tails", "estimation", "volatility", "instruments", "files", "forecasting", "market"),
    *("scenarios", "validation", "books", "nightly", "reporting", "accessor", "datasets", "cli"),
]


def sources(layer):
    return [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]


def imports_in(node):
    """Yield the imports that run. Those that only annotations need are left out."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.FunctionDef):  # a result loads its presentation when it is shown
        names = (name for child in node.body for name in imports_in(child))
        yield from (name for name in names if not name.startswith("riskfixk.reporting."))
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports_in(child)


def imported(paths):
    return [name for path in paths for name in imports_in(ast.parse(path.read_text("utf-8")))]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_from_those_above_it(layer):
    below = tuple(f"riskfixk.{name}." for name in LAYERS[LAYERS.index(layer) + 1 :])
    names = imported(sources(layer))
    assert names
    assert [name for name in names if f"{name}.".startswith(below)] == []


def test_the_shared_modules_import_no_layer():
    shared = [
        path for path in PACKAGE.glob("*.py") if path.stem not in LAYERS and "__" not in path.stem
    ]
    layers = tuple(f"riskfixk.{name}." for name in LAYERS)
    assert PACKAGE / "schema.py" in shared
    assert [name for name in imported(shared) if name.startswith(layers)] == []


def test_tails_work_on_arrays_only():
    assert [name for name in imported(sources("tails")) if name.startswith("pandas")] == []


def test_documented_dotted_names_work_after_a_plain_import():
    names = "validation.from_desk_file tails.diagnostics books.rolling_book nightly.runs"
    code = "import riskfixk; " + "; ".join(f"riskfixk.{name}" for name in names.split())
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
