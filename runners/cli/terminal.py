"""What a command says outside its results, and the moment from which its time limit counts."""

import sys
import time
from contextlib import suppress

from ..outputs.text import printable

INTERRUPTED = 130

#: A `time.monotonic()` reading, set when a command begins.
started = time.monotonic()


def complain(level: str, message: object) -> None:
    """One line on standard error, whatever the message holds."""
    wipe = "\r\x1b[2K" if sys.stderr.isatty() else ""
    with suppress(OSError):
        print(f"{wipe}{level}: {printable(message)}", file=sys.stderr, flush=True)
