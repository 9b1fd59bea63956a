"""Messages that keep the options they name as data, so that each front end can spell them.

    "The file is ambiguous: set " + option("date_order", "dmy") + "."

is a string that reads ``date_order="dmy"``, and that the command line shows with
``--date-order dmy``. Join with ``+`` or `joined`: an f-string keeps the Python spelling alone.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Option:
    """An argument of the library, and perhaps a value for it."""

    name: str
    value: object = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        return f"{self.name}={_as_python(self.value)}"


@dataclass(frozen=True)
class Advice:
    """Words that differ between Python and the command line by more than an option's spelling."""

    in_python: str
    in_shell: str

    def __str__(self) -> str:
        return self.in_python


Part = str | Option | Advice


class Message(str):
    """Text in Python's terms, which remembers the parts that it was made of."""

    parts: tuple[Part, ...]

    def __new__(cls, *pieces: Part) -> "Message":
        parts: list[Part] = []
        for piece in pieces:
            parts.extend(piece.parts if isinstance(piece, Message) else [piece])
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(parts)
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    @property
    def options(self) -> tuple[Option, ...]:
        """The options that the message names."""
        return tuple(part for part in self.parts if isinstance(part, Option))

    def for_shell(self, as_flag: Callable[[Option], str]) -> str:
        """Return the text with each option spelled by ``as_flag``. Nothing else is touched."""
        words = []
        for part in self.parts:
            if isinstance(part, Option):
                words.append(as_flag(part))
            elif isinstance(part, Advice):
                words.append(part.in_shell)
            else:
                words.append(part)
        return "".join(words)


def option(name: str, value: object = None) -> Message:
    """Name an option inside a message."""
    return Message(Option(name, value))


def mend(text: str) -> Message:
    """Name options in backticks: "Set `kind=levels` or `column`". Never pass a user's text."""
    pieces = text.split("`")
    pieces[1::2] = [option(*named.split("=")) for named in pieces[1::2]]
    return Message(*pieces)


def advice(in_python: str, in_shell: str) -> Message:
    """Word a piece of a message once for each front end."""
    return Message(Advice(in_python, in_shell))


def joined(separator: str, messages: Iterable[str]) -> Message:
    """Join as ``str.join`` does, keeping the options."""
    pieces: list[str] = []
    for message in messages:
        pieces += [separator, message]
    return Message(*pieces[1:])


def _as_python(value: object) -> str:
    shown = repr(value)
    if isinstance(value, str) and '"' not in value:
        return f'"{shown[1:-1]}"'
    return shown
