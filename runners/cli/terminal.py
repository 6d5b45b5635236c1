"""A command's dealings with its user: complaints, Ctrl-C, and the moment from which a time limit counts."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress

import typer

from ...data.errors import PMedianError
from ..outputs.text import printable

INTERRUPTED = 130
WINDING_DOWN_SECONDS = 3.0

#: A `time.monotonic()` reading, set when a command begins.
started = time.monotonic()


def say(text: str) -> None:
    """Print on standard output. A reader that has gone, such as `head`, must not cost the user the solve."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def complain(level: str, message: object) -> None:
    """One line on standard error, whatever the message holds."""
    with suppress(OSError):
        print(f"{level}: {printable(message)}", file=sys.stderr, flush=True)


class Interrupts:
    """Lets Ctrl-C break into the work, but not into its winding down or the writing of its result.

    An impatient second press would otherwise lose the result that the first one asked for.
    """

    def __init__(self) -> None:
        self.pressed, self.held, self._deaf_until = False, False, 0.0

    def __enter__(self) -> "Interrupts":
        in_charge = threading.current_thread() is threading.main_thread()
        self._installed = in_charge and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._installed:
            signal.signal(signal.SIGINT, self._press)
        return self

    def hold(self) -> None:
        self.held = True

    def _press(self, *_: object) -> None:
        self.pressed = True
        if not self.held and time.monotonic() > self._deaf_until:
            self._deaf_until = time.monotonic() + WINDING_DOWN_SECONDS
            raise KeyboardInterrupt

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.pressed:
            if isinstance(error, PMedianError):
                complain("error", error)
            raise typer.Exit(INTERRUPTED)
