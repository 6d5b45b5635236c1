"""MWPM (Cooper 1963): solve the p-median problem on the clients' own positions, then let the centres move."""

from ....data.distances.continuous import client_points, on_centres
from ...engine.run import Run
from ..pmp.auto import solve_auto
from .heuristics import Search


def solve_mwpm(run: Run) -> None:
    search, points = Search(run), client_points(run.problem, run.kind)
    run.enter("p-median")
    # The p-median's bound says nothing about centres that may stand anywhere, so it stays in the child run.
    discrete = on_centres(run.problem, run.kind, points)
    medians = run.child(discrete, run.p, "pmp", gap=run.target_gap, seconds=0.9 * run.remaining)
    solve_auto(medians)
    if (found := medians.solution) is not None:
        run.offer_centres(points[found.sites], "p-median")
        search.relocate(points[found.sites], found.assignment, "relocation")
