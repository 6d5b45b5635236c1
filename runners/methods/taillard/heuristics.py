"""Taillard's heuristics (2003) under their own names, for the p-median, Weber and sum-of-squares problems."""

import numpy as np

from ....data.arrays import Floats, Ints
from ....data.distances.continuous import client_points
from ....data.distances.points import PointDistances
from ....data.errors import InputError, NoSolutionError
from ....heuristics.taillard.alt import FINAL_TOLERANCE, alt, initial_layout
from ....heuristics.taillard.cls import cls
from ....heuristics.taillard.dec import dec
from ....heuristics.taillard.layout import Layout, distinct_sites, layout_at_centres, layout_at_sites, objective
from ....heuristics.taillard.lopt import lopt
from ....heuristics.taillard.space import Space, make_space
from ...engine.run import Run
from ..pmp.feasibility import find_cover

# The warm start searches a sample of the clients, and of the sites when a table of costs would be large.
SAMPLE_CLIENTS, SAMPLE_CLIENTS_PER_CENTRE = 5000, 25
SAMPLE_TABLE_ENTRIES = 20_000_000
# Above this many centres, decomposition beats one candidate list search over everything.
FEW_CENTRES = 20


def solve_alt(run: Run) -> None:
    search = Search(run)
    search.finish(search.first_layout(), "alt")


def solve_cls(run: Run, *, q: int = 1000) -> None:
    require_at_least(0, q=q)
    search = Search(run)
    search.cls(search.first_layout(), q)


def solve_lopt(run: Run, *, r: int = 7, s: int = 50) -> None:
    require_at_least(1, r=r, s=s)
    search = Search(run)
    search.lopt(search.first_layout(), r, s)


def solve_dec(run: Run, *, u: int = 20, v: int = 50) -> None:
    require_at_least(0, u=u, v=v)
    Search(run).dec(u, v)


def solve_dec_lopt(run: Run, *, u: int = 20, v: int = 50, r: int = 7, s: int = 50) -> None:
    require_at_least(0, u=u, v=v)
    require_at_least(1, r=r, s=s)
    search = Search(run)
    search.lopt(search.dec(u, v), r, s)


def warm_start(run: Run) -> None:
    """Offer the run a good solution at a modest cost. It takes any uncapacitated problem, however large."""
    problem, p = run.problem, run.p
    clients = _sample(run, problem.n_clients, max(SAMPLE_CLIENTS, SAMPLE_CLIENTS_PER_CENTRE * p))
    sites, tabled = np.arange(problem.n_sites), not isinstance(problem.distances, PointDistances)
    if run.kind == "pmp":
        offer_any_solution(run)
        if tabled:
            sites = _sample(run, problem.n_sites, SAMPLE_TABLE_ENTRIES // len(clients))
        if run.solution is None or run.over or len(sites) < min(2 * p, problem.n_sites):
            return
        sites = np.union1d(sites, _incumbent_sites(run))
    if (len(clients), len(sites)) == (problem.n_clients, problem.n_sites):
        _search_briefly(run)
        return
    sample = run.child(problem.subset(clients, sites if run.kind == "pmp" else clients), p, run.kind, gap=0)
    if run.kind == "pmp":
        sample.offer_sites(np.searchsorted(sites, _incumbent_sites(run)), "start")
    _search_briefly(sample)
    if (found := sample.solution) is not None and found.centres is not None:
        run.offer_centres(found.centres, "warm start")
    elif found is not None:
        run.offer_sites(sites[found.sites], "warm start")
    if not run.over and not (tabled and problem.n_sites * problem.n_clients > SAMPLE_TABLE_ENTRIES):
        search = Search(run)
        search.finish(search.incumbent(), "alt")


def _search_briefly(run: Run) -> None:
    search = Search(run)
    if run.p <= FEW_CENTRES:
        search.cls(search.new_layout(), 100)
    else:
        search.lopt(search.dec(10, 20), 7, 20)


def _sample(run: Run, count: int, most: int) -> Ints:
    return np.arange(count) if count <= most else np.sort(run.rng.choice(count, most, replace=False))


def _incumbent_sites(run: Run) -> Ints:
    assert run.solution is not None and run.solution.sites is not None
    return run.solution.sites


def offer_any_solution(run: Run) -> None:
    """Make sure, unless the run ends first, that it has something to return."""
    problem = run.problem
    if run.solution is not None:
        return
    if run.kind != "pmp":
        run.offer_centres(client_points(problem, run.kind)[_sample(run, problem.n_clients, run.p)], "start")
    else:
        find_cover(run)


class Search:
    """Runs the procedures on a run's problem, and reports to the run."""

    def __init__(self, run: Run, space: Space | None = None) -> None:
        self.run, self.resumed = run, run.solution is not None
        offer_any_solution(run)
        self.space = make_space(run.problem, run.kind) if space is None else space

    def stop(self) -> bool:
        return self.run.over

    def incumbent(self) -> Layout:
        solution = self.run.solution
        if solution is None:
            raise NoSolutionError("no solution was found in the time; one may still exist")
        if solution.centres is not None:
            return layout_at_centres(self.space, solution.centres, solution.assignment)
        return layout_at_sites(self.space, _incumbent_sites(self.run), self.run.problem.existing, solution.assignment)

    def first_layout(self) -> Layout:
        return self.incumbent() if self.resumed else self.new_layout()

    def new_layout(self) -> Layout:
        """Taillard's initial solution, after ALT."""
        self.run.enter("alt")
        layout = initial_layout(self.space, self.run.p, self.run.problem.existing, self.run.rng, self.stop)
        alt(self.space, layout, self.stop)
        self.offer(layout, "alt")
        return self.feasible(layout)

    def feasible(self, layout: Layout) -> Layout:
        """The layout, or the incumbent if the layout leaves a client unserved."""
        if self.run.kind != "pmp" or objective(self.space, layout) < self.space.penalty:
            return layout
        self.run.note(self.run.stage, "a client is left unserved; going on from sites that reach every client")
        return self.incumbent()

    def cls(self, layout: Layout, q: int) -> None:
        self.run.enter("cls")
        cls(self.space, layout, q, self.run.rng, self.stop, lambda now: self.offer(now, "cls"))
        self.finish(layout, "cls")

    def lopt(self, layout: Layout, r: int, s: int) -> None:
        self.run.enter("lopt")
        lopt(self.space, layout, r, s, self.run.rng, self.stop, lambda now: self.offer(now, "lopt"))
        self.finish(layout, "lopt")

    def dec(self, u: int, v: int) -> Layout:
        run = self.run
        run.enter("dec")
        layout = self.feasible(dec(self.space, run.p, run.problem.existing, u, v, run.rng, self.stop))
        self.finish(layout, "dec")
        return layout

    def relocate(self, centres: Floats, assignment: Ints, source: str) -> None:
        self.finish(layout_at_centres(self.space, centres, assignment), source)

    def finish(self, layout: Layout, source: str) -> None:
        """Run ALT to full precision, and offer the outcome."""
        layout.stale[:] = True
        alt(self.space, layout, self.stop, FINAL_TOLERANCE)
        self.offer(layout, source)

    def offer(self, layout: Layout, source: str) -> None:
        if self.run.kind == "pmp":
            self.run.offer_sites(distinct_sites(self.space, layout), source)
        else:
            self.run.offer_centres(layout.centres, source)


def require_at_least(least: int, **parameters: int) -> None:
    for name, value in parameters.items():
        if value < least:
            raise InputError(f"parameter {name} must be at least {least}, not {value}")
