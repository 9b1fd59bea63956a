"""Standard output and standard error, with options spelled as flags."""

import os
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TextIO

from riskfixk._messages import Message, Option
from riskfixk._text import terminal_text
from riskfixk.errors import RiskfixkError, RiskfixkWarning


@dataclass(frozen=True)
class Flags:
    """The flag of one command for each argument of the library."""

    by_argument: dict[str, str] = field(default_factory=dict)

    def spell(self, message: object) -> str:
        """Return a text, an error or a warning with its options as flags, and the rest as it is."""
        if isinstance(message, RiskfixkError | RiskfixkWarning):
            message = message.message
        if isinstance(message, Message):
            return message.for_shell(self._typed)
        return str(message)

    def _typed(self, option: Option) -> str:
        flag = self.by_argument.get(option.name)
        if flag is None:  # only Python has it, and a made-up flag would mislead
            return str(option)
        if option.value is None or isinstance(option.value, bool):
            return flag
        values = option.value if isinstance(option.value, list | tuple) else [option.value]
        return " ".join([flag, *(_as_word(str(value)) for value in values)])


def _as_word(text: str) -> str:
    """Quote a value that a shell would take apart, in double quotes where every shell can."""
    quoted = shlex.quote(text)
    if quoted == text or any(mark in text for mark in '"$`\\!'):
        return quoted
    return f'"{text}"'


@dataclass
class Console:
    """Writes results and messages, and keeps the messages for the report."""

    command: str
    flags: Flags = field(default_factory=Flags)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    said_already: tuple[type, ...] = ()  # kinds of message that would only repeat earlier ones

    def result(self, text: str, *, data: bool = False) -> None:
        """Write to stdout. Data on its way to a file or a program is UTF-8 on every system."""
        if data and sys.stdout is not None and sys.stdout.isatty():
            # Names in the data may hold escape codes, which a terminal would obey.
            text = "\n".join(map(terminal_text, text.replace("\r\n", "\n").split("\n")))
            data = False
        _write(sys.stdout, text, as_utf8=data)

    def say(self, message: str) -> None:
        """Write one line to stderr."""
        _write(sys.stderr, terminal_text(self.flags.spell(message)) + "\n")

    def note(self, messages: Iterable[str]) -> None:
        """Say what was read or assumed, unless a warning has said it."""
        for message in map(self.flags.spell, messages):
            if not any(message in earlier for earlier in self.notes + self.warnings):
                self.notes.append(message)
                self.say(message)

    def warn(self, message: object, *_: object) -> None:
        """Give a warning, once. It may be text, an error or a Python warning."""
        if isinstance(message, RiskfixkWarning) and isinstance(message.message, self.said_already):
            return
        line = " ".join(self.flags.spell(message).splitlines())
        if line not in self.warnings:
            self.warnings.append(line)
            self.say(f"warning: {line}")

    def error(self, message: object) -> None:
        self.say(f"riskfixk: error: {self.flags.spell(message)}")

    @contextmanager
    def catching_warnings(self) -> Iterator[None]:
        """Show each warning once, as a plain line."""
        with warnings.catch_warnings():
            warnings.simplefilter("always", RiskfixkWarning)
            warnings.showwarning = self.warn  # type: ignore[assignment]
            yield

    def close(self) -> None:
        """Flush what argparse wrote, so that a closed pipe cannot fail at exit."""
        with suppress(OSError):
            self.result("")


def _write(stream: TextIO | None, text: str, *, as_utf8: bool = False) -> None:
    if stream is None:  # the process was started with it closed
        return
    try:
        if as_utf8 and hasattr(stream, "buffer"):
            stream.flush()
            stream.buffer.write(text.encode(errors="backslashreplace"))
        else:
            encoding = stream.encoding or "utf-8"
            stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError as error:
        # Python flushes again at exit, and would print the same error there.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        # A reader that has seen enough, such as head, changes neither the files nor the exit code.
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise
