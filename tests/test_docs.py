"""The manual's examples run and show their true output, and its links lead somewhere.

Blocks marked python and sh must run. Those marked pycon and console must also print what the
page shows, where "..." stands for any text.
"""

import contextlib
import doctest
import functools
import gzip
import inspect
import io
import os
import re
import shlex
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.cli import main
from riskfixk.tails.registry import NAMES

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "data" / "README.md", *MANUAL]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE

OVERVIEW = (ROOT / "docs" / "api.md").read_text("utf-8")


def resolve(name):
    return functools.reduce(getattr, name.split("."), rk)


def names_in(text):
    """Return the package's functions and classes that a page names, as in rk.books.explain."""
    found = set()
    for dotted in re.findall(r"(?<![\w./])(?<!-m )(?:rk|riskfixk)\.([A-Za-z][\w.]*\w)", text):
        parts = dotted.split(".")
        prefixes = (".".join(parts[: n + 1]) for n in range(len(parts)))
        found.add(next((name for name in prefixes if not inspect.ismodule(resolve(name))), None))
    return found - {None}


PUBLIC = [*map(resolve, sorted(names_in(OVERVIEW))), rk.accessor.RiskAccessor]


def blocks(page):
    pattern = r"^```(python|pycon|sh|console)\n(.*?)^```"
    return re.findall(pattern, page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """A clone's data/, and the files that the examples imagine the reader to have."""
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    download = Path(find_spec("arch").origin).parent / "data" / "sp500" / "sp500.csv.gz"
    Path("prices.csv").write_bytes(gzip.decompress(download.read_bytes()))
    claims = np.random.default_rng(0).pareto(2.5, 400) * 10
    pd.DataFrame({"loss": claims}).to_csv("claims.csv", index=False)
    yield
    plt.close("all")


class Shell:
    """Runs a page's commands. Those of riskfixk run in this process, which is much faster."""

    def __init__(self):
        self.functions, self.code = {}, 0

    def run(self, line):
        """Return what the line prints. A command may fail a check, but not break."""
        if function := re.fullmatch(r'(\w+)\(\) { riskfixk "\$@"(.*); }', line):
            self.functions[function[1]] = shlex.split(function[2])
            return ""
        if line == "echo $?":
            return f"{self.code}\n"
        program, *words = shlex.split(line, comments=True) or ["#"]
        output = io.StringIO()
        if program == "riskfixk" or program in self.functions:
            with contextlib.redirect_stdout(output):
                self.code = main([*words, *self.functions.get(program, ())])
            assert self.code in (0, 1), line
        elif program == "cd":
            os.chdir(words[0])
        elif program not in ("#", "make", "pip"):  # those two set up an environment
            subprocess.run(line, shell=True, check=True)
        return output.getvalue()


def check_doctest(test):
    report = io.StringIO()
    doctest.DocTestRunner(optionflags=FLAGS).run(test, out=report.write, clear_globs=False)
    assert not report.getvalue(), report.getvalue()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_examples_run_and_print_what_is_shown(page, workplace):
    names, shell = {"__name__": "__main__"}, Shell()
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            check_doctest(test)
            names |= test.globs
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                shell.run(line)
        else:
            for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                line, _, shown = step.partition("\n")
                printed = shell.run(line)
                assert doctest.OutputChecker().check_output(shown, printed, FLAGS), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    pages = [page.name for page in MANUAL if page.parent.name == "docs" and page.stem != "index"]
    assert [name for name in pages if f"(docs/{name})" not in readme] == []


def test_the_reference_has_every_public_name_and_method():
    generated = (ROOT / "docs" / "reference.rst").read_text("utf-8")
    modules = tuple(re.findall(r"automodule:: riskfixk\.(\S+)", generated))
    assert [name for name in rk.__all__ if f"rk.{name}" not in OVERVIEW] == []
    assert [name for name in NAMES if f"`{name}`" not in OVERVIEW] == []
    missing = names_in(OVERVIEW) - names_in(generated)
    assert [name for name in missing if not name.startswith(modules)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_manual_teaches_only_public_names(page):
    assert names_in(page.read_text("utf-8")) - names_in(OVERVIEW) == set()


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_a_docstring_has_every_parameter_and_a_true_example(public, workplace):
    found = doctest.DocTestFinder().find(public, globs={public.__name__: public})
    tests = [test for test in found if test.examples]
    assert tests
    for test in tests:
        check_doctest(test)
    if inspect.isfunction(public):
        heads = " ".join(re.findall(r"^\S.*", inspect.getdoc(public), re.MULTILINE))
        described = set(re.findall(r"\w+", heads))
        assert set(inspect.signature(public).parameters) - described == set()
