"""With forbidden pairs: find p sites that reach every client, or prove that there are none."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ....data.arrays import Floats, Ints
from ....data.build.reachability import name_clients, require_reachable, rounded_up
from ....data.distances.base import BLOCK_ENTRIES, Distances
from ....data.errors import InfeasibleError
from ....data.problem import Problem
from ....heuristics.cover import search_cover
from ...engine.run import Run
from .conflicts import blame_rules, describe_count, meet_rules, solve_exactly

# Up to this many pairs, the distance suggested in a message is narrowed by searching for covers under smaller ones.
CHEAP_PAIRS = 1_000_000
BISECTIONS = 8


@dataclass(frozen=True)
class _Attempt:
    """The best sites found, the clients that they leave out, and whether it is proved that all sites leave some."""

    sites: Ints
    unserved: Ints
    #: With a proof: the clients, as rows of sites in reach, that cannot all be served.
    witnesses: scipy.sparse.csr_array | None = None


def find_cover(run: Run) -> None:
    """Offer the run sites that reach every client. Raises InfeasibleError on a proof; else ends only with the run."""
    problem = run.problem
    run.enter("cover")
    needy = np.flatnonzero(np.isinf(problem.capped(np.full(problem.n_clients, np.inf))))
    if not len(needy):
        return
    if len(needy) < problem.n_clients:
        problem = problem.subset(needy, np.arange(problem.n_sites))
    require_reachable(problem.distances, problem.client_ids)
    attempt = _cover(run, problem.distances, prove=True)
    if attempt.witnesses is not None:
        raise InfeasibleError(_explain(run, problem, attempt))
    if not len(attempt.unserved):
        run.offer_sites(_filled(run, attempt.sites), "cover")


def _filled(run: Run, sites: Ints) -> Ints:
    spare = run.rng.permutation(np.setdiff1d(np.arange(run.problem.n_sites), sites))
    return np.concatenate([sites, spare[: max(0, run.rules.fewest - len(sites))]])


def _cover(run: Run, distances: Distances, prove: bool) -> _Attempt:
    """Row generation: cover a growing sample of the clients, adding to it some that the last cover left out."""
    rules, existing = run.rules, run.problem.existing
    best = attempt = _Attempt(existing, _unserved(distances, existing))
    added, free = existing[:0], rules.most - len(existing)
    reach = scipy.sparse.csr_array((0, distances.n_sites), dtype=np.int8)
    if not len(attempt.unserved):
        return _Attempt(meet_rules(run, _filled(run, existing)), attempt.unserved)
    while len(attempt.unserved) and not run.over:
        sample = run.rng.permutation(attempt.unserved)[: max(100, 2 * min(free, run.p), reach.shape[0] // 4)]
        reach = scipy.sparse.vstack([reach, *_reach_of(distances, np.sort(sample))], format="csr")
        hopeless = not free or not np.diff(reach.indptr).all()
        if not hopeless:
            added, covered = search_cover(reach, added, free, 20 * reach.shape[0], run.rng, lambda: run.over)
            if covered and len(rules.rows):
                filled = _filled(run, np.concatenate([existing, added]))
                added, covered = filled[len(existing) :], rules.allows(rules.flags(filled))
            hopeless = not covered and (not prove or _count_disjoint(reach) > free)
            if not covered and not hopeless:
                solved, hopeless = solve_exactly(rules, reach, lambda: run.over)
                added = added if solved is None else np.setdiff1d(np.flatnonzero(solved), existing)
        sites = np.concatenate([existing, added])
        attempt = _Attempt(sites, _unserved(distances, sites))
        if len(attempt.unserved) <= len(best.unserved) and not rules.rows.excess(rules.flags(sites)).any():
            best = attempt
        if hopeless:
            return _Attempt(best.sites, best.unserved, reach if prove else None)
    return best


def _unserved(distances: Distances, sites: Ints) -> Ints:
    if not len(sites):
        return np.arange(distances.n_clients)
    return np.flatnonzero(distances.nearest(sites, 1)[0][:, 0] < 0)


def _reach_of(distances: Distances, clients: Ints) -> list[scipy.sparse.csr_array]:
    sites, step = np.arange(distances.n_sites), max(1, BLOCK_ENTRIES // distances.n_sites)
    blocks = (distances.block(clients[first : first + step], sites) for first in range(0, len(clients), step))
    return [scipy.sparse.csr_array(np.isfinite(block), dtype=np.int8) for block in blocks]


def _count_disjoint(reach: scipy.sparse.csr_array) -> int:
    """The size of a set of clients of which no two share a site. Each needs a site of its own."""
    taken, count = np.zeros(reach.shape[1], bool), 0
    for row in np.argsort(np.diff(reach.indptr), kind="stable").tolist():
        sites = reach.indices[reach.indptr[row] : reach.indptr[row + 1]]
        if not taken[sites].any():
            taken[sites], count = True, count + 1
    return count


def _explain(run: Run, problem: Problem, attempt: _Attempt) -> str:
    assert attempt.witnesses is not None
    sites, limit = describe_count(run), problem.distances.max_distance
    within = "" if limit == np.inf else f" within the maximum distance of {limit:.10g}"
    if blamed := blame_rules(run, attempt.witnesses):
        return f"infeasible: no {sites} can reach every client{within} and meet {blamed}"
    enough = np.inf if limit == np.inf or problem.rules else _sufficient_distance(run, problem, attempt.sites)
    remedy = "" if enough == np.inf else f", or the maximum distance to {rounded_up(enough)}, which reaches them all"
    return (
        f"infeasible: {sites} cannot reach every client{within}; the best placement found leaves out "
        f"{name_clients(problem.client_ids, attempt.unserved)}. Raise p{remedy}"
    )


def _sufficient_distance(run: Run, problem: Problem, sites: Ints) -> float:
    """A maximum distance under which p sites are known to reach every client; infinite if none is known."""
    low, enough = problem.distances.limit, float(_unlimited_trips(problem.distances, sites).max())
    for _ in range(BISECTIONS if problem.n_clients * problem.n_sites <= CHEAP_PAIRS else 0):
        trial = problem.distances.limited((low + enough) / 2)
        attempt = _cover(run, trial, prove=False)
        if not len(attempt.unserved):
            enough = float(_unlimited_trips(trial, attempt.sites).max())
        elif enough == np.inf:
            break
        else:
            low = trial.limit
    return enough


def _unlimited_trips(distances: Distances, sites: Ints) -> Floats:
    """Each client's distance to the nearest of these sites, were there no maximum distance."""
    return distances.limited(np.inf).nearest(sites, 1)[1][:, 0]
