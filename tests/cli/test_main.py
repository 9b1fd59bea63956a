import inspect
import io
import multiprocessing
import os
import re
import shlex
import signal
import subprocess
import sys
import time

import pytest

import riskfixk as rk
from riskfixk._messages import advice, option
from riskfixk.cli import main
from riskfixk.cli.commands import PURPOSES
from riskfixk.cli.parser import parse
from riskfixk.files import KINDS, ReadOptions
from riskfixk.reporting.plots import tail as tail_plots
from riskfixk.tails.registry import NAMES

COMMANDS = list(PURPOSES)
QUICK = "--window 250 --volatility none --method normal"


def parsed(line):
    return parse(shlex.split(line))


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_every_help_has_examples_that_parse(run, command):
    result = run(f"{command} --help")
    examples = re.findall(r"^  riskfixk (\w+ .*)$", result.out, re.MULTILINE)
    assert result.code == 0 and result.out.isascii() and examples
    for example in examples:
        assert "--help" in example or parsed(example).command in COMMANDS


def test_help_names_every_method_kind_and_plot(run):
    words = set(re.findall(r"[\w-]+", re.sub(r"-\n\s+", "-", run("tail --help").out)))
    assert {*NAMES, *KINDS, *tail_plots.KINDS} <= words


def test_the_commands_in_the_manual_parse(data):
    pages = "".join(page.read_text("utf-8") for page in (data.parent / "docs").glob("*.md"))
    blocks = "".join(re.findall(r"```(?:sh|bash)\n(.*?)```", pages, re.DOTALL))
    lines = re.findall(r"^riskfixk ([^#|>\n]*)", blocks.replace("\\\n", ""), re.MULTILINE)
    assert len(lines) > 5
    for line in lines:
        assert "--help" in line or parsed(line).command in COMMANDS


@pytest.mark.parametrize(
    "line",
    [
        "f.csv --levels 0.975 0.99 --methods gpd normal",
        "--levels 0.975 0.99 --methods gpd normal f.csv",
        "--methods gpd normal --level 0.975 0.99 f.csv",
        "--level 0.975,0.99 f.csv --method=gpd,normal",
        "--level 0.975, 0.99 --method GPD --method normal f.csv",
        "--level=97.5% 99% --method 'gpd normal' -- f.csv",
    ],
)
def test_lists_take_any_spelling_and_leave_the_file_alone(line):
    args = parsed(f"forecast {line}")
    assert (args.file, args.levels, args.methods) == ("f.csv", [0.975, 0.99], ["gpd", "normal"])


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("--method gpd prices", "prices"),
        ("--level 0.99 2024", "2024"),
        ("--level 0.99 -", "-"),
        ("--method gpd prices --level 0.975 0.99", "prices"),
        ("--expanding --method gpd normal", None),
        ("--sample sp500 --method gpd typo", None),
        ("--method gpd typo --window 250 f.csv", "f.csv"),
    ],
)
def test_a_file_that_looks_like_a_value_is_still_the_file(line, file):
    assert parsed(f"forecast {line}").file == file


def test_the_files_in_the_folder_do_not_change_the_parsing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("normal", "0.99", "gpd,normal"):
        (tmp_path / name).touch()
    for methods in ("gpd normal", "gpd,normal"):
        args = parsed(f"forecast --methods {methods} --levels 0.975 0.99 f.csv")
        assert (args.file, args.methods, args.levels) == ("f.csv", ["gpd", "normal"], [0.975, 0.99])
    assert parsed("validate f.csv --waived 'a, b.csv'").waived == ["a, b.csv"]


@pytest.mark.parametrize("values", [" -0.5 0.9", " -0.5,0.9", "=-.5,9e-1"])
def test_a_range_may_start_with_a_minus(values):
    assert parsed(f"tail --xi-range{values} f.csv").xi_range == [-0.5, 0.9]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("forecast", "Give either FILE or --sample"),
        ("forecast one.csv --sample sp500", "Give either FILE or --sample"),
        ("forecast --sample dow", "choose from sp500"),
        ("forecast --sample sp500 --kind pnl", "--kind is for reading FILE"),
        ("forecast absent.csv", "absent.csv"),
        ("forecast one.csv --level 99", "write 0.99"),
        ("forecast one.csv --level high", "'high' is not a number"),
        ("forecast one.csv --level", "expected one argument"),
        ("forecast one.csv --methods gpd gdp", "Unknown point method 'gdp'"),
        ("forecast one.csv --window 2.5", "not a whole number"),
        ("forecast one.csv --wind 250", "unrecognized arguments: --wind"),
        ("forecast one.csv", "too short"),
        ("forecast one.csv --value -5", "above zero"),
        ("forecast one.csv --end 01/02/2023", "year first"),
        ("forecast one.csv --end 2023-02-30", "no such day"),
        ("forecast one.csv --xi-range 0.5", "--xi-range must be two numbers"),
        (f"forecast one.csv {QUICK} --kind returns", "--kind prices"),
        (f"forecast one.csv {QUICK} --kind levels --value 100", "Leave --value out"),
        ("forecast prices.csv --weights AAA=x", "Write A=0.6,B=0.4"),
        ("forecast prices.csv --weights CCC=1", '"CCC" has a weight but no returns'),
        ("forecast one.csv --interval none --confidence 0.9", "leave one out"),
        ("forecast one.csv --interval none --uncertainty tail", "--uncertainty has no use"),
        ("forecast one.csv --volatility garch grach", "--volatility grach is not known"),
        ("forecast one.csv --horizon 0", "--horizon must be"),
        ("forecast one.csv --out one.csv", "also an input"),
        ("forecast one.csv --out nowhere/x.csv", "folder does not exist"),
        ("forecast one.csv --out x.png", "--plot"),
        ("forecast one.csv --out x.xlsx --format csv", "leave out --format"),
        ("backtest one.csv --out x.csv --save-forecasts ./x.csv", "name the same file"),
        ("backtest one.csv --report x.pdf", "end its name in .html"),
        ("backtest one.csv --plot x.bmp", ".png, .svg, .pdf"),
        ("backtest one.csv --table results", "choose from summary"),
        ("backtest one.csv --table summary tests --format csv", "holds one table"),
        ("backtest one.csv --title Q3", "add --report"),
        ("validate one.csv", "--map var"),
        ("estimate one.csv", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_fix(run, prices, line, words):
    before = sorted(os.listdir())
    assert run(line).refused(words)
    assert sorted(os.listdir()) == before


@pytest.mark.parametrize(
    ("command", "call", "function"),
    [
        ("forecast", "forecast", rk.forecast),
        ("backtest", "forecast", rk.rolling),
        ("forecast", "ReadOptions", ReadOptions),
    ],
)
def test_every_option_of_the_library_has_a_flag_that_reaches_it(command, call, function):
    from_the_file = {"returns", "ranges", "kind", "declared", "events", "implied", "market_implied"}
    options = set(inspect.signature(function).parameters) - from_the_file
    passed = parsed(f"{command} f.csv").passed[call]
    assert {"executor" if name == "scheduler" else name for name in passed} == options


def test_brief_prints_only_the_start_of_a_books_overview(run, prices):
    line = "book prices.csv --positions AAA=6000,BBB=-2000 --window 300 --volatility none"
    brief = run(f"{line} --brief").out
    assert run(line).out.startswith(brief) and "99% VaR" in brief and "Contributions" not in brief
    assert run(f"{line} --brief --format json").refused("leave it out")


def test_no_arguments_show_the_commands(run):
    result = run("")
    assert result.code == 2 and all(command in result.err for command in COMMANDS)
    assert run("--version").out == f"riskfixk {rk.__version__}\n"


@pytest.mark.parametrize(
    ("command", "message", "spelled"),
    [
        ("forecast", "Set " + option("kind", "pnl") + ".", "Set --kind pnl."),
        ("forecast", option("n_jobs") + " or " + option("executor"), "--jobs or --scheduler"),
        ("forecast", option("xi_range", (-0.5, 0.9)), "--xi-range -0.5 0.9"),
        ("forecast", option("column", "Adj Close"), '--column "Adj Close"'),
        ("forecast", option("column", "US$ 1"), "--column 'US$ 1'"),
        ("forecast", option("expanding", True), "--expanding"),
        ("forecast", option("side", "short"), "--side short"),
        ("tail", option("side", "upper"), "--bound upper"),
        (
            "tail",
            'Column "censored_at": ' + option("censored_at"),
            'Column "censored_at": --censored-at',
        ),
        ("tail", advice("Pass prices.", "Use a file."), "Use a file."),
        ("validate", option("window", 5), "window=5"),
    ],
)
def test_options_are_spelled_as_flags_and_nothing_else_is_touched(command, message, spelled):
    assert parsed(f"{command} f.csv").flags.spell(rk.RiskfixkError(message)) == spelled


@pytest.mark.parametrize(
    ("error", "code"), [(KeyboardInterrupt, 130), (MemoryError, 2), (ZeroDivisionError, 3)]
)
def test_nothing_ends_in_a_traceback_or_passes_for_a_failed_check(run, monkeypatch, error, code):
    def stop(name):
        raise error

    monkeypatch.setattr("riskfixk.datasets.load", stop)
    monkeypatch.delenv("RISKFIXK_DEBUG")
    result = run("forecast --sample sp500")
    assert (result.code, result.out, result.err.count("\n")) == (code, "", 1)


def test_names_stay_text_on_a_terminal_that_cannot_spell_them(prices, tmp_path, monkeypatch):
    prices.set_axis(["日経", "=A1\x1b[2J"], axis=1).to_csv(tmp_path / "odd.csv")
    shown = {}
    for format in ("table", "csv"):
        out, err = (io.TextIOWrapper(io.BytesIO(), "ascii") for _ in range(2))
        monkeypatch.setattr("sys.stdout", out)
        monkeypatch.setattr("sys.stderr", err)
        assert (
            main(["forecast", str(tmp_path / "odd.csv"), *QUICK.split(), "--format", format]) == 0
        )
        shown[format] = out.buffer.getvalue()
        assert b"\x1b" not in err.buffer.getvalue()
    assert rb"\u65e5\u7d4c" in shown["table"] and b"\x1b" not in shown["table"]
    assert "日経".encode() in shown["csv"] and b",=A1" not in shown["csv"]


@pytest.mark.parametrize("format", ["csv", "json"])
def test_data_shown_on_a_terminal_holds_no_escape_codes(prices, tmp_path, monkeypatch, format):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    prices.set_axis(["A\x1b[31m", "B\x9b2J"], axis=1).to_parquet(tmp_path / "odd.parquet")
    monkeypatch.setattr("sys.stdout", Terminal())
    words = ["forecast", str(tmp_path / "odd.parquet"), *QUICK.split(), "--format", format]
    assert main(words) == 0
    shown = sys.stdout.getvalue()
    assert "[31m" in shown and all(line.isprintable() for line in shown.split("\n"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot catch a termination")
def test_terminating_the_command_ends_its_workers(run, monkeypatch):
    worker = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(60,))
    # Other tests of this process may have workers too.
    monkeypatch.setattr("multiprocessing.active_children", lambda: [worker])

    def work(name):
        worker.start()
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("riskfixk.datasets.load", work)
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    result = run("forecast --sample sp500")
    assert signal.signal(signal.SIGTERM, before) == signal.SIG_DFL
    worker.join(10)
    assert (result.code, result.err) == (143, "riskfixk: error: Terminated.\n")
    assert worker.exitcode == -signal.SIGTERM


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from riskfixk.cli import main; main(['backtest', '--help']); "
        "from riskfixk import backtest; print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    heavy = {
        "arch",
        "numba",
        "matplotlib",
        "jinja2",
        "statsmodels",
        "scipy.stats",
        "scipy.optimize",
    }
    assert "pandas" in done.stderr.split() and heavy.isdisjoint(done.stderr.split())


def test_a_closed_pipe_is_quiet_and_keeps_the_exit_code(data):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "riskfixk", "validate", "-", "--fail-on=red", "--simulations=99"],
        input=(data / "example_desks.csv").read_bytes(),
        stdout=writer,
        stderr=subprocess.PIPE,
    )
    os.close(writer)
    assert done.returncode == 1
    assert b"Credit is red" in done.stderr and b"Error" not in done.stderr
