"""`--method subgradient`: the Lagrangean bound by subgradient column generation (Avella et al. 2012, section 2)."""

import math

from ....data.errors import InputError
from ....data.result import relative_gap
from ....lagrange.bound import certify_multipliers
from ....lagrange.subgradient.ascent import DEFAULT_MEMORY_MB, STANDALONE, Schedule, Subgradient
from ...engine.run import Run
from .first_solution import first_solution, require_positive

# Pricing every site for a certificate may take one part in this many of the time.
CERTIFY_SHARE = 20
LEAST_CERTIFY_INTERVAL = 0.25


def solve_subgradient(
    run: Run,
    *,
    memory: float = DEFAULT_MEMORY_MB,
    n0: int | None = None,
    n1: int | None = None,
    phi: float = STANDALONE.phi,
    divisor: float = STANDALONE.divisor,
    patience: int = STANDALONE.patience,
    phi_min: float = STANDALONE.least,
    heuristic: str | None = None,
) -> None:
    """Bound a heuristic's solution. docs/avella.md describes the parameters."""
    require_positive(memory=memory, n0=n0, n1=n1, phi=phi, patience=patience, phi_min=phi_min)
    if not divisor > 1 or phi < phi_min:
        raise InputError("the step must shrink from phi to phi_min: give a divisor above 1, and phi at least phi_min")
    if first_solution(run, heuristic):
        raise_bound(run, start_search(run, memory, n0, n1), Schedule(phi, divisor, patience, phi_min))


def start_search(run: Run, memory: float, n0: int | None = None, n1: int | None = None) -> Subgradient:
    problem, start = run.problem, run.start_multipliers
    return Subgradient(
        problem, run.p, run.objective, start=start, memory=memory, n0=n0, n1=n1, should_stop=lambda: run.over
    )


def raise_bound(run: Run, search: Subgradient, schedule: Schedule) -> None:
    """Follow the schedule to its end, offering the run what the best multipliers prove from time to time."""
    if run.over:
        return
    run.enter("subgradient")
    offered, due, overflowed = -math.inf, 0.0, search.overflowed
    for value in search.ascend(schedule, run.objective):
        # A little is taken off, as the certificate's allowance for rounding will.
        hoped = math.ceil(value * (1 - 1e-9) - 1e-6) if run.problem.integral else value * (1 - 1e-9)
        enough = relative_gap(run.objective, hoped) <= run.target_gap
        if value > offered and (enough or run.seconds >= due):
            began, offered = run.seconds, value
            _certify(run, search)
            due = run.seconds + max(LEAST_CERTIFY_INTERVAL, CERTIFY_SHARE * (run.seconds - began))
        if search.overflowed and not overflowed:
            run.note("subgradient", "the columns exceed the memory budget; from here they are recomputed when needed")
            overflowed = True
        if run.over:
            break
    if search.value > offered:
        _certify(run, search)


def _certify(run: Run, search: Subgradient) -> None:
    run.offer_certificate(certify_multipliers(run.problem, run.p, search.multipliers), "subgradient")
