"""The default p-median method. docs/default-method.md explains each stage."""

from ...lagrange.relaxation import E
from ...lagrange.working_set import WorkingSet
from ..pmp.dual import raise_bound, start_working_set
from ..pmp.proof import Proof
from ..pmp.search import Search, promising_sites
from ..run import Run


def solve_auto(run: Run) -> None:
    if (working := bound_and_search(run)) and not run.over:
        Proof(run, working).branch(E("BUDGET", 3e9))


def bound_and_search(run: Run) -> WorkingSet | None:
    working = start_working_set(run)
    if working is None:
        return None
    raise_bound(run, working, max(0.3 * run.target_gap, 1e-5))
    if not run.over:
        Search(run, working.point, promising_sites(run, working, 5 * run.p + 50), 0.5).improve(int(E("PAT", 20)), 1e11)
    raise_bound(run, working, 0.3 * run.target_gap, 20)
    return working
