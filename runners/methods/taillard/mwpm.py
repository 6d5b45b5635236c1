"""MWPM (Cooper 1963): solve the p-median problem on the clients' own positions, then let the centres move."""

from ....data.distances.continuous import client_points, on_centres
from ....data.kinds import PMP
from ...engine.run import Run
from ..pmp.auto import solve_auto
from .heuristics import Procedures

# Under a time limit, the p-median problem takes this share, and leaves the rest for moving the centres.
MEDIAN_TIME = 0.9


def solve_mwpm(run: Run) -> None:
    """The method that Taillard compares with on Weber problems (section 4.2). It proves no bound."""
    search = Procedures(run)
    run.enter("p-median")
    medians = run_on_points(run, run.target_gap, MEDIAN_TIME)
    solve_auto(medians)
    if (found := medians.solution) is not None:
        run.offer_centres(search.space.points[found.sites], "p-median")
        search.relocate(search.space.points[found.sites], found.assignment, "relocation")


def run_on_points(run: Run, gap: float, share_of_time: float) -> Run:
    """A child run with the centres confined to the clients' positions. Its bound does not hold for free centres."""
    discrete = on_centres(run.problem, run.kind, client_points(run.problem, run.kind))
    return run.child(discrete, run.p, PMP.name, gap=gap, seconds=share_of_time * run.remaining)
