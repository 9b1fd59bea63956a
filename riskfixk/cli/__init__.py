"""The command line. Each command's module is imported only when that command runs."""

import multiprocessing
import os
import shlex
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from riskfixk.cli.console import Console
from riskfixk.cli.parser import parse
from riskfixk.errors import RiskfixkError

__all__ = ["main"]

BAD_INPUT, FAULT = 2, 3
INTERRUPTED, TERMINATED = 130, 143  # as a shell reports SIGINT and SIGTERM


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after ``riskfixk``; by default those of this process.

    Returns
    -------
    int
        The exit code: 0 when done, 1 for a failed check, 2 for bad input and 3 for a bug.

    Examples
    --------
    >>> from riskfixk.cli import main
    >>> main(["--version"])  # doctest: +ELLIPSIS
    riskfixk ...
    0
    """
    words = list(sys.argv[1:] if argv is None else argv)
    console = Console(shlex.join(["riskfixk", *words]))
    try:
        args = parse(words)
        console.flags = args.flags
        with _ending_in_order(), console.catching_warnings():
            return int(args.run(args, console))
    except SystemExit as stop:  # argparse's way to end, after help or a usage error
        return int(stop.code or 0)
    except KeyboardInterrupt:
        console.error("Interrupted.")
        return INTERRUPTED
    except Terminated:
        console.error("Terminated.")
        return TERMINATED
    except (RiskfixkError, OSError) as error:
        console.error(error)
        return BAD_INPUT
    except MemoryError:
        console.error("Out of memory. Use fewer assets, methods or days at a time.")
        return BAD_INPUT
    except Exception as error:
        if os.environ.get("RISKFIXK_DEBUG"):
            raise
        # Left to Python, this would exit with 1, which a nightly job takes for a failed check.
        console.error(f"A fault in riskfixk: {error!r}. Set RISKFIXK_DEBUG=1 to see where.")
        return FAULT
    finally:
        console.close()


class Terminated(BaseException):
    """SIGTERM arrived. Like Ctrl-C, it unwinds the stack, which removes locks and partial files."""


@contextmanager
def _ending_in_order() -> Iterator[None]:
    """Turn SIGTERM into `Terminated`, unless the program that called us has its own handler."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _terminate(number: int, frame: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a second one ends the process at once
    for worker in multiprocessing.active_children():
        worker.terminate()
    raise Terminated
