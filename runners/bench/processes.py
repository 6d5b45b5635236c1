"""Running one measurement in a process of its own, so that its time and memory are its own too."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...data.errors import NoSolutionError
from ..workbench.cells import Row

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
OUR_PROCESS = (sys.executable, "-P", "-m", f"{__package__}.our_process")


def peer_process(python: str | None) -> tuple[str, ...]:
    """The command for a peer's side, under that interpreter or ours."""
    return python or sys.executable, "-I", str(Path(__file__).with_name("peer_process.py"))


def run_job(
    command: Sequence[str],
    job: Mapping[str, Any],
    arrays: Mapping[str, Any] | None = None,
    *,
    timeout: float | None = None,
    variables: Mapping[str, str] | None = None,
) -> Row | None:
    """The command's answer, or None if it ran out of time.

    The command gets a folder, where it finds job.json and data.npz and leaves answer.json.
    """
    environment = {**os.environ, **dict.fromkeys(THREAD_VARIABLES, str(job["threads"])), **(variables or {})}
    with tempfile.TemporaryDirectory(prefix="pmedian-bench-") as name:
        folder = Path(name)
        np.savez(folder / "data.npz", **(arrays or {}))
        (folder / "job.json").write_text(json.dumps({**job, "launched": time.time()}))
        try:
            ended = subprocess.run(
                [*command, name], env=environment, capture_output=True, text=True, errors="replace", timeout=timeout
            )
        except subprocess.TimeoutExpired:
            return None
        if (folder / "answer.json").exists():
            return dict(json.loads((folder / "answer.json").read_text()))
    if hasattr(signal, "SIGALRM") and ended.returncode == -signal.SIGALRM:
        return None
    reason = ended.stderr.strip().rpartition("\n")[2] or "no message; it may have run out of memory"
    raise NoSolutionError(f"the process ended with code {ended.returncode}: {reason}")


def run_ours(job: Mapping[str, Any], arrays: Mapping[str, Any] | None = None, **options: Any) -> Row:
    """Run our side of a measurement in a new process. The options are those of `run_job`."""
    answer = run_job(OUR_PROCESS, job, arrays, **options)
    assert answer is not None, "our solves keep their own time limit"
    return answer
