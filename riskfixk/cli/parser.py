"""From the words after ``riskfixk`` to a command and its arguments.

A flag is declared once, with the library call that it is passed to:

    add = parser.group("the tests", passes_to="backtest")
    add("--seed", type=whole)
    ...
    backtest(table, **passed_to(args, "backtest"))

A flag's default is None, which is not passed on: the library knows the defaults.
"""

import argparse
import os
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from riskfixk import __version__
from riskfixk._text import terminal_text
from riskfixk.cli.commands import PURPOSES
from riskfixk.cli.console import Flags

_USAGE_ERROR = 2
_EXAMPLES = ("forecast --sample sp500", "backtest prices.csv --report report.html", "tail --help")
_EXIT_CODES = "exit codes: 0 done, 1 --fail-on or --strict failed, 2 bad input, 3 a bug"


class Parser(argparse.ArgumentParser):
    """A parser with brief errors, which remembers what each of its flags is for."""

    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)
        self.flags = Flags()
        self.passed: dict[str, list[str]] = {}  # the flags of each library call
        self.inputs: list[str] = []  # the flags that may name a file to be read
        self.actions: dict[str, argparse.Action] = {}  # by each spelling of a flag
        self.positionals = 0
        self._headings: dict[str, Any] = {}

    def group(self, title: str, *, passes_to: str | None = None) -> "Group":
        """Return what adds flags under this heading of the help. A heading can be used again."""
        if title not in self._headings:
            self._headings[title] = self.add_argument_group(title)
        return Group(self, self._headings[title], passes_to)

    def error(self, message: str) -> NoReturn:
        text = f"{self.prog}: error: {terminal_text(message)}. See {self.prog} --help.\n"
        self.exit(_USAGE_ERROR, text)


@dataclass(frozen=True)
class Group:
    """Adds flags to one part of a command's help."""

    parser: Parser
    section: Any
    passes_to: str | None

    def __call__(
        self, *names: str, stands_for: str | None = None, is_input: bool = False, **options: Any
    ) -> None:
        """Add a flag, as ``add_argument`` does.

        ``stands_for`` is the library's name for it, where messages would use another than the
        flag's own. ``is_input`` keeps the file that it names from being written over.
        """
        action = self.section.add_argument(*names, **options)
        self.pass_on(action.dest)
        self.parser.actions |= dict.fromkeys(action.option_strings, action)
        self.parser.positionals += not action.option_strings and action.nargs != "*"
        if is_input:
            self.parser.inputs.append(action.dest)
        spelled = self.parser.flags.by_argument
        for flag in action.option_strings:
            spelled[flag.lstrip("-").replace("-", "_")] = flag
        if action.option_strings:
            spelled.setdefault(action.dest, names[0])
        if stands_for is not None:
            spelled[stands_for] = names[0]

    def pass_on(self, name: str) -> None:
        """Pass a flag that is declared already to this group's call too."""
        if self.passes_to is not None:
            self.parser.passed.setdefault(self.passes_to, []).append(name)

    def one_of(self) -> "Group":
        """Return what adds flags of which at most one may be given."""
        return replace(self, section=self.section.add_mutually_exclusive_group())


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of these flags that the user set."""
    values = {name: getattr(args, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def passed_to(args: argparse.Namespace, call: str) -> dict[str, Any]:
    """Return the keywords that the user set for this call of the library."""
    return given(args, *args.passed.get(call, ()))


def input_files(args: argparse.Namespace) -> Sequence[str]:
    """Return everything that the user gave which may name a file to be read."""
    names: list[str] = []
    for value in given(args, *args.inputs).values():
        names += value if isinstance(value, list) else [value]
    names += [name.partition("=")[2] for name in names if "=" in name]  # as in USD=curve.csv
    folders = [Path(name) for name in names if name and os.path.isdir(name)]
    return [*names, *(str(path) for folder in folders for path in sorted(folder.iterdir()))]


def first_flag(args: argparse.Namespace, *names: str) -> str | None:
    """Return the flag of the first of these options that the user set."""
    return next(map(as_flag, given(args, *names)), None)


def as_flag(name: str) -> str:
    """Return the flag whose value is kept under this name."""
    return "--" + name.replace("_", "-")


class Listed(argparse.Action):
    """A flag whose values are separated by commas or spaces, and which may be repeated.

    ``pattern`` is what a value looks like, ``item`` reads one, and ``known`` holds the names that
    are valid. With ``or_path``, anything that does not fit the pattern is one file's name.
    With ``last_wins``, repeating the flag replaces its values and does not add to them.
    """

    def __init__(
        self,
        *,
        pattern: str,
        item: Callable[[str], Any] = str,
        known: Collection[str] = (),
        or_path: bool = False,
        last_wins: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.pattern, self.item, self.known, self.or_path = pattern, item, known, or_path
        self.last_wins = last_wins

    def fits(self, word: str) -> bool:
        """Tell whether a word looks like one or more values."""
        return all(re.fullmatch(self.pattern, part, re.IGNORECASE) for part in _parts(word))

    def could_be_a_file(self, word: str) -> bool:
        """Tell whether a word that fits, such as "prices" or "2024", may be a file's name too."""
        return word.lower() not in self.known and re.fullmatch(r"\w[\w-]*", word) is not None

    def words(self, flag: str, values: list[str]) -> list[str]:
        """Return the flag and its values as words that argparse cannot misread."""
        return [f"{flag}={','.join(values)}"]

    def __call__(
        self, parser: Any, namespace: Any, values: Any, option_string: str | None = None
    ) -> None:
        is_path = self.or_path and not self.fits(values)
        try:
            items = [values] if is_path else [self.item(part) for part in _parts(values)]
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None
        if not items:
            raise argparse.ArgumentError(self, "expected a value")
        earlier = None if self.last_wins else getattr(namespace, self.dest)
        setattr(namespace, self.dest, [*(earlier or ()), *items])


class Unsplit(Listed):
    """A list whose values may hold commas or spaces, as "250,000" does. Each word stays whole."""

    def fits(self, word: str) -> bool:
        return not word.startswith("-") and bool(re.fullmatch(self.pattern, word, re.IGNORECASE))

    def words(self, flag: str, values: list[str]) -> list[str]:
        return [f"{flag}={value}" for value in values]

    def __call__(
        self, parser: Any, namespace: Any, values: Any, option_string: str | None = None
    ) -> None:
        setattr(namespace, self.dest, [*(getattr(namespace, self.dest) or ()), values])


def _parts(word: str) -> list[str]:
    return [part for part in re.split(r"[,\s]+", word) if part]


def _join_lists(parser: Parser, words: Sequence[str]) -> list[str]:
    """Return a command's words with each list as one: ``--methods=gpd,normal``.

    argparse would take ``prices.csv`` for a third method in ``--methods gpd normal prices.csv``.
    Only the words themselves decide this, never the files that happen to exist.
    """
    actions = parser.actions
    end = words.index("--") if "--" in words else len(words)
    files_missing = parser.positionals - len(words[end + 1 :])

    # Each flag with its values, and each file on its own.
    phrases: list[list[str]] = []
    action = None
    wants_value = False
    for word in words[:end]:
        if wants_value and not word.startswith("--"):  # so -0.5 does not pass for a flag
            phrases[-1].append(word)
            wants_value = False
        elif isinstance(action, Listed) and action.fits(word):
            phrases[-1].append(word)
        else:
            flag, equals, value = word.partition("=")
            action = actions.get(flag)
            phrases.append([flag, value] if action and equals else [word])
            wants_value = action is not None and action.nargs != 0 and not equals
            if action is None or action.dest == "sample":  # which stands in for FILE
                files_missing -= 1

    joined: list[str] = []
    for flag, *values in reversed(phrases):
        action = actions.get(flag)
        may_end_in_a_file = files_missing > 0 and len(values) > 1
        if may_end_in_a_file and isinstance(action, Listed) and action.could_be_a_file(values[-1]):
            joined.append(values.pop())
            files_missing -= 1
        if values and isinstance(action, Listed):
            joined += reversed(action.words(flag, values))
        else:
            joined.append("=".join([flag, *values]))
    return [*reversed(joined), *words[end:]]


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Return the arguments, with the command's name in ``command`` and its function in ``run``."""
    if not words or words[0] not in PURPOSES:
        overview = _overview()
        overview.parse_args(words)  # ends here with --help, --version or a usage error
        overview.exit(2, overview.format_help())
    parser = command_parser(words[0])
    return parser.parse_args(_join_lists(parser, words[1:]))


def command_parser(name: str) -> Parser:
    """Import a command's module, and return the parser of its flags."""
    module = import_module(f"riskfixk.cli.commands.{name}")
    purpose = PURPOSES[name]
    examples = _examples(f"{name} {example}" for example in module.EXAMPLES)
    parser = Parser(
        prog=f"riskfixk {name}",
        usage="%(prog)s FILE [options]",
        description=f"{purpose[0].upper()}{purpose[1:]}.\n\n{examples}",
    )
    module.add_flags(parser)
    parser.set_defaults(
        command=name, run=module.run, flags=parser.flags, passed=parser.passed, inputs=parser.inputs
    )
    return parser


def _overview() -> Parser:
    parser = Parser(
        prog="riskfixk",
        description="Value at Risk (VaR) and Expected Shortfall (ES), with backtests.",
        epilog=f"{_examples(_EXAMPLES)}\n\n{_EXIT_CODES}",
    )
    parser.add_argument("--version", action="version", version=f"riskfixk {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, purpose in PURPOSES.items():
        commands.add_parser(name, help=purpose)
    return parser


def _examples(lines: Iterable[str]) -> str:
    return "examples:\n" + "\n".join(f"  riskfixk {line}" for line in lines)
