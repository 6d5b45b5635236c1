"""Runs a method in its own thread, so that the time limit and Ctrl-C hold even while a kernel or HiGHS is busy."""

import threading
from collections.abc import Callable

from ...data.errors import InputError
from ...data.runtime.threads import use_threads
from .run import Run

WORKER_NAME = "pmedian-method"
# How long a method may take to hand in its last findings once it is told to stop.
GRACE_SECONDS = 0.7


def supervise(run: Run, work: Callable[[], None], threads: int) -> None:
    """Return when the work ends or must end. Abandoned work stops by itself at its next look at the run."""
    failures: list[BaseException] = []
    ended = threading.Event()

    def guarded() -> None:
        try:
            with use_threads(threads):
                work()
        except BaseException as error:
            failures.append(error)
        finally:
            ended.set()

    try:
        threading.Thread(target=guarded, name=WORKER_NAME, daemon=True).start()
        while run.remaining > 0 and not ended.wait(min(run.remaining, 0.1)):
            pass
    except KeyboardInterrupt:
        run.halted_by = "interrupt"
    ended.wait(GRACE_SECONDS if run.halted_by else GRACE_SECONDS + 0.02 * (run.time_limit or 0))
    if not failures:
        return
    if not isinstance(failures[0], MemoryError):
        raise failures[0]
    if run.solution is None:
        raise InputError(f"the problem does not fit in the memory available: {failures[0]}") from failures[0]
    run.halted_by = "memory"


def work_abandoned() -> bool:
    """Whether a method or HiGHS is still winding down. A command should then exit without waiting for it."""
    return any(thread.name in (WORKER_NAME, "pmedian-highs") for thread in threading.enumerate())
