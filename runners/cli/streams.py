"""Standard output and error that never raise: a reader that has gone, such as `head`, must not cost any work."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

# Nobody is reading: a closed pipe (EINVAL on Windows), socket, descriptor, or a terminal that has hung up (EIO).
READER_GONE = (errno.EPIPE, errno.EINVAL, errno.ECONNRESET, errno.EBADF, errno.EIO)


class Outlet:
    """A text stream that drops what cannot be written. `fault` is set if a reader missed it, as on a full disk."""

    def __init__(self, stream: TextIO | None) -> None:
        # Python has None for a stream that was closed at launch.
        self._stream = io.StringIO() if stream is None else stream
        self.fault: OSError | None = None

    def write(self, text: str) -> int:
        with self._dropping_faults():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._dropping_faults():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _dropping_faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in READER_GONE:
                self.fault = error
            # The stream keeps the unwritten text, and would fail on it again when Python exits.
            with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[Outlet]:
    """Guard both streams against every writer, libraries included. Yields standard output."""
    out: Any = Outlet(sys.stdout)
    err: Any = Outlet(sys.stderr)
    with redirect_stdout(out), redirect_stderr(err):
        try:
            yield out
        finally:
            out.flush()
            err.flush()


def prepare_streams() -> None:
    """Once for a process: let any text be printed, and plug the standard descriptors that are closed."""
    # Otherwise an output file would get such a number, and with it whatever a C library prints.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
