"""`solve`: check the request, run the method under supervision, and return its result."""

import math
import numbers
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np

from ...data.distances.continuous import CONTINUOUS_METRICS, client_points
from ...data.errors import InputError
from ...data.kinds import KINDS
from ...data.problem import Problem
from ...data.result import OPTIMAL_GAP, Result
from ...data.runtime.threads import available_cores
from ...data.sentinels import warn_about_sentinels
from .registry import find_method, read_parameters
from .resume import resume
from .run import Progress, Run
from .supervisor import supervise

DEFAULT_GAP = 1e-4
# Up to this many pairs, a proof of optimality usually costs no more than the default gap does.
SMALL_PAIRS = 250_000


def solve(
    problem: Problem,
    p: int | None = None,
    *,
    kind: str | None = None,
    method: str = "auto",
    parameters: Mapping[str, Any] | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    start: Result | str | os.PathLike[str] | None = None,
    progress: bool = False,
    callback: Callable[[Progress], object] | None = None,
    started: float | None = None,
) -> Result:
    """Place p centres, existing ones included, and bound how far the placement is from the best.

    Args:
        kind: "pmp", "cpmp", "mwp" or "ssc". By default "cpmp" if the problem has capacities, else "pmp".
        parameters: The method's own parameters, under the names its paper uses.
        gap: Stop at this relative gap. By default 1e-4; 1e-6 for "exact", "mip", and "auto" on a small problem.
        time_limit: Seconds, counted from `started` (a `time.monotonic()` reading; by default, now).
        start: An earlier result or its file, to resume from. Its p may differ.
        progress: Show the stage, the bounds and the time on standard error.
        callback: Called from the solver's thread at each stage and improvement. Returning True stops the solve.

    Ctrl-C also stops the solve, and the best result so far is returned with `stopped_by == "interrupt"`.
    """
    kind = choose_kind(problem, kind)
    p = choose_p(problem, p, kind)
    function = find_method(method, kind)
    parameters = read_parameters(method, function, parameters or {})
    if gap is None:
        small = method == "auto" and problem.n_clients * problem.n_sites <= SMALL_PAIRS
        gap = OPTIMAL_GAP if small or method in ("exact", "mip") else DEFAULT_GAP
    threads = available_cores() if threads is None else threads
    check_settings(gap, time_limit, seed, threads)
    time_limit = None if time_limit == math.inf else time_limit
    earlier = start if start is None or isinstance(start, Result) else Result.load(start)

    def listen(now: Progress) -> None:
        if callback is not None and callback(now) is True:
            run.halted_by = "callback"

    def work() -> None:
        if earlier is not None:
            resume(run, earlier)
        function(run, **parameters)

    run = Run(problem, p, kind, gap=gap, time_limit=time_limit, seed=seed, started=started, listener=listen)
    with ExitStack() as stack:
        if progress:
            from ..outputs.live import show_progress

            stack.enter_context(show_progress(run))
        supervise(run, work, threads)
    if run.solution is not None and run.solution.sites is not None:
        served = run.solution.sites[run.solution.assignment]
        warn_about_sentinels(problem, problem.distances.paired(np.arange(problem.n_clients), served))
    settings = {"gap": gap, "time_limit": time_limit, "seed": seed, "threads": threads, "parameters": parameters}
    return run.result(method, settings)


def choose_kind(problem: Problem, kind: str | None) -> str:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; use pmedian.read or Problem.from_points")
    capacitated = problem.capacities is not None
    kind = kind or ("cpmp" if capacitated else "pmp")
    if kind not in KINDS:
        raise InputError(f"unknown problem {kind!r}; choose from {', '.join(KINDS)}")
    if kind in CONTINUOUS_METRICS:
        client_points(problem, kind)
    elif capacitated != (kind == "cpmp"):
        fault = "would ignore the capacities; use cpmp" if capacitated else "needs capacities; give --capacity"
        raise InputError(f"problem {kind} {fault}")
    return kind


def choose_p(problem: Problem, p: int | None, kind: str) -> int:
    p = problem.p if p is None else p
    if p is None:
        raise InputError("the input does not state the number of centres: give p (-p N)")
    if not _is_whole(p) or not 1 <= p <= problem.n_sites:
        what = "points" if kind in CONTINUOUS_METRICS else "candidate sites"
        raise InputError(f"p = {p} is out of range: give a whole number from 1 to the {problem.n_sites} {what}")
    if p < len(problem.existing):
        raise InputError(f"p = {p} is below the {len(problem.existing)} existing sites, which it includes")
    return int(p)


def _is_whole(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def check_settings(gap: float, time_limit: float | None, seed: int, threads: int) -> None:
    if not (isinstance(gap, numbers.Real) and 0 <= gap < 1):
        raise InputError(f"gap must be a fraction from 0 to below 1 (0.01 is 1%), not {gap}")
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit > 0):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit}")
    if not (_is_whole(seed) and seed >= 0):
        raise InputError(f"seed must be a whole number from 0, not {seed}")
    if not (_is_whole(threads) and 1 <= threads <= 1024):
        raise InputError(f"threads must be a whole number from 1 to 1024, not {threads}")
