"""Where a command's results go, and in which format."""

import hashlib
import os
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from riskfixk import files
from riskfixk._text import listed
from riskfixk.cli.console import Console
from riskfixk.cli.parser import as_flag, given, input_files
from riskfixk.errors import RiskfixkError
from riskfixk.reporting.context import Context
from riskfixk.reporting.page import as_html
from riskfixk.reporting.parts import Part
from riskfixk.reporting.plots import canvas
from riskfixk.reporting.terminal import as_text

_DATA = ("csv", "json", "xlsx", "parquet")
_PICTURES = ("png", "svg", "pdf")
_PAGES = ("html", "htm")
_NOT_PLAIN_TEXT = ("xls", "tsv", "pq", *_PICTURES)


def _suffix(path: str) -> str:
    return Path(path).suffix.lower().lstrip(".")


class Output:
    """A command's destinations, all checked before the work begins."""

    def __init__(self, args: Namespace, console: Console) -> None:
        self._args, self._console = args, console
        self._path = None if args.out == "-" else args.out
        self.inputs = input_files(args)
        suffix = _suffix(self._path or "")
        self.format: str = args.format or (suffix if suffix in _DATA else "table")
        self._is_page = suffix in _PAGES
        is_other = suffix in (*_NOT_PLAIN_TEXT, *_DATA[2:]) and suffix != self.format
        if is_other or (self._is_page and self.format != "table"):
            raise RiskfixkError(
                f"--out cannot write {self.format} results as .{suffix}. End the name in .txt, "
                f".html, .{', .'.join(_DATA)}, and leave out --format; see also --plot."
            )

        paths = given(args, "report", "plot", "save_forecasts", "save_positions")
        for name in paths.keys() - {"report"}:
            suffixes = _PICTURES if name == "plot" else _DATA
            if _suffix(paths[name]) not in suffixes:
                raise RiskfixkError(
                    f"The name after {as_flag(name)} must end in one of .{', .'.join(suffixes)}."
                )
        if "report" in paths and _suffix(paths["report"]) in (*_DATA, *_PICTURES):
            raise RiskfixkError("--report writes a web page: end its name in .html.")
        if self._path is not None:
            paths["out"] = self._path
        targets = {name: files.check_output(path, self.inputs) for name, path in paths.items()}
        for target in targets.values():
            if len(same := [as_flag(name) for name in targets if targets[name] == target]) > 1:
                raise RiskfixkError(f"{listed(same)} name the same file. Give each its own.")

    def check_tables(self, known: Sequence[str]) -> list[str]:
        """Return the tables of --table. Refuse those, or a title, that cannot be given."""
        chosen = [name.replace("-", "_") for name in self._args.table or ()]
        for name, typed in zip(chosen, self._args.table or (), strict=True):
            if name not in known:
                names = ", ".join(known).replace("_", "-")
                raise RiskfixkError(f"There is no table {typed!r}: choose from {names}.")
        if self.holds_one_table and len(chosen) > 1:
            raise RiskfixkError(f"{self.format} holds one table: name one, or use JSON or xlsx.")
        if self._args.title is not None and self._args.report is None:
            raise RiskfixkError("--title is the report's: add --report PATH.")
        return chosen

    @property
    def holds_one_table(self) -> bool:
        return self.format in ("csv", "parquet")

    def results(
        self,
        parts: Callable[[], Iterable[Part]],
        tables: Callable[[], Mapping[str, pd.DataFrame]],
        meta: Mapping[str, object],
    ) -> None:
        """Give the results as text to read or as data. Only the one that is wanted is made."""
        if self.format == "table":
            text = (as_html if self._is_page else as_text)(parts(), self._console.flags.spell)
            if self._path is None:
                self._console.result(text)
            else:
                self.text(text, self._path)
            return
        data = tables()
        meta = {**meta, "notes": self._console.notes, "warnings": self._console.warnings}
        if self._path is not None:
            files.write_tables(data, self._path, format=self.format, meta=meta, inputs=self.inputs)
            self.wrote(self._path)
        elif self.format == "csv":
            self._console.result(files.csv_text(next(iter(data.values()))), data=True)
        else:
            self._console.result(files.json_text(data, meta), data=True)

    def report(self, parts: Callable[[Context], Iterable[Part]], context: Context) -> None:
        """Write the page of --report, with what lets its reader repeat the command."""
        args, console = self._args, self._console
        if args.report is None:
            return
        facts = {"Command": console.command}
        for path in self.inputs:
            if os.path.isfile(source := os.path.expanduser(path)):
                with open(source, "rb") as stream:
                    facts[f"SHA-256 of {path}"] = hashlib.file_digest(stream, "sha256").hexdigest()
        context = replace(
            context, title=args.title, facts=facts, notes=console.notes, warnings=console.warnings
        )
        self.text(as_html(parts(context), console.flags.spell), args.report)

    def text(self, text: str, path: str) -> None:
        files.write_text(text, path, inputs=self.inputs)
        self.wrote(path)

    def picture(
        self, drawings: Sequence[canvas.Drawing], path: str, columns: int, size: tuple[float, float]
    ) -> None:
        image = canvas.picture(drawings, _suffix(path), columns=columns, size=size)
        files.write_bytes(image, path, inputs=self.inputs)
        self.wrote(path)

    def wrote(self, path: str) -> None:
        self._console.say(f"Wrote {path}.")
