"""With forbidden pairs: find p sites that reach every client, or prove that there are none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ....data.arrays import Floats, Ints
from ....data.build.reachability import name_clients, require_reachable, rounded_up
from ....data.distances.base import BLOCK_ENTRIES, Distances
from ....data.errors import InfeasibleError
from ....heuristics.cover import search_cover
from ...engine.run import Run

# Up to this many pairs, the distance suggested in a message is narrowed by searching for covers under smaller ones.
CHEAP_PAIRS = 1_000_000
BISECTIONS = 8


@dataclass(frozen=True)
class _Attempt:
    """The best sites found, the clients that they leave out, and whether it is proved that all sites leave some."""

    sites: Ints
    unserved: Ints
    hopeless: bool = False


def find_cover(run: Run) -> None:
    """Offer the run p sites that reach every client. Raises InfeasibleError on a proof; else ends only with the run."""
    problem = run.problem
    run.enter("cover")
    require_reachable(problem.distances, problem.client_ids)
    attempt = _cover(problem.distances, run.p, problem.existing, run.rng, lambda: run.over, prove=True)
    if attempt.hopeless:
        raise InfeasibleError(_explain(run, attempt))
    if not len(attempt.unserved):
        spare = run.rng.permutation(np.setdiff1d(np.arange(problem.n_sites), attempt.sites))
        run.offer_sites(np.concatenate([attempt.sites, spare])[: run.p], "cover")


def _cover(
    distances: Distances, p: int, existing: Ints, rng: np.random.Generator, should_stop: Callable[[], bool], prove: bool
) -> _Attempt:
    """Row generation: cover a growing sample of the clients, adding to it some that the last cover left out."""
    best = attempt = _Attempt(existing, _unserved(distances, existing))
    added, free = existing[:0], p - len(existing)
    reach = scipy.sparse.csr_array((0, distances.n_sites), dtype=np.int8)
    while len(attempt.unserved) and not should_stop():
        if not free:
            return _Attempt(best.sites, best.unserved, hopeless=True)
        sample = rng.permutation(attempt.unserved)[: max(100, 2 * free, reach.shape[0] // 4)]
        reach = scipy.sparse.vstack([reach, *_reach_of(distances, np.sort(sample))], format="csr")
        if not np.diff(reach.indptr).all():
            return _Attempt(best.sites, best.unserved, hopeless=True)
        added, covered = search_cover(reach, added, free, 20 * reach.shape[0], rng, should_stop)
        hopeless = not covered and (not prove or _count_disjoint(reach) > free)
        if not covered and not hopeless:
            from ....models.covering import Status, solve_cover

            solved, status = solve_cover(reach, free, should_stop)
            added, hopeless = solved if len(solved) else added, status is Status.INFEASIBLE
        sites = np.concatenate([existing, added])
        attempt = _Attempt(sites, _unserved(distances, sites))
        best = attempt if len(attempt.unserved) <= len(best.unserved) else best
        if hopeless:
            return _Attempt(best.sites, best.unserved, hopeless=prove)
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


def _explain(run: Run, attempt: _Attempt) -> str:
    problem, limit = run.problem, run.problem.distances.max_distance
    sites = f"{run.p} site{'s' * (run.p > 1)}" + f" ({len(problem.existing)} existing)" * bool(len(problem.existing))
    within = "" if limit == np.inf else f" within the maximum distance of {limit:.10g}"
    enough = np.inf if limit == np.inf else _sufficient_distance(run, attempt.sites)
    remedy = "" if enough == np.inf else f", or the maximum distance to {rounded_up(enough)}, which reaches them all"
    return (
        f"infeasible: {sites} cannot reach every client{within}; the best placement found leaves out "
        f"{name_clients(problem.client_ids, attempt.unserved)}. Raise p{remedy}"
    )


def _sufficient_distance(run: Run, sites: Ints) -> float:
    """A maximum distance under which p sites are known to reach every client; infinite if none is known."""
    problem = run.problem
    low, enough = problem.distances.limit, float(_unlimited_trips(problem.distances, sites).max())
    for _ in range(BISECTIONS if problem.n_clients * problem.n_sites <= CHEAP_PAIRS else 0):
        trial = problem.distances.limited((low + enough) / 2)
        attempt = _cover(trial, run.p, problem.existing, run.rng, lambda: run.over, prove=False)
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
