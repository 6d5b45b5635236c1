"""A search for a few sites that reach every client: greedy additions, then swaps under growing client weights."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from ..data.arrays import Floats, Ints
from ..data.runtime.jit import kernel

STEPS_PER_CALL = 200


def search_cover(
    reach: scipy.sparse.csr_array,
    start: Ints,
    most: int,
    steps: int,
    rng: np.random.Generator,
    should_stop: Callable[[], bool],
) -> tuple[Ints, bool]:
    """Look for at most `most` sites with one in every row of `reach` (clients by sites). No row may be empty.

    Returns the last sites tried, and whether they are a cover.
    """
    by_site, (n_rows, n_sites) = reach.tocsc(), reach.shape
    links = (*_lists(reach), *_lists(by_site))
    is_open = np.isin(np.arange(n_sites), start).astype(np.int64)
    covers, owners = reach @ is_open, reach @ (is_open * np.arange(n_sites))
    gains = by_site.T @ (covers == 0).astype(np.int64)
    losses = np.bincount(owners[covers == 1], minlength=n_sites)
    state = (covers, owners, np.ones(n_rows, np.int64), gains, losses, np.zeros(n_sites, np.int64))
    chosen, count = np.resize(np.append(start, 0), most + 1), len(start)
    for clock in range(1, steps + 1, STEPS_PER_CALL):
        count = _swap(*links, *state, chosen, count, clock, rng.random(STEPS_PER_CALL))
        if covers.all() or should_stop():
            break
    return chosen[:count], bool(covers.all())


def _lists(matrix: scipy.sparse.csr_array | scipy.sparse.csc_array) -> tuple[Ints, Ints]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)


@kernel
def _swap(
    row_start: Ints,
    row_sites: Ints,
    site_start: Ints,
    site_rows: Ints,
    covers: Ints,
    owners: Ints,
    weights: Ints,
    gains: Ints,
    losses: Ints,
    moved_at: Ints,
    chosen: Ints,
    count: int,
    clock: int,
    draws: Floats,
) -> int:
    """For each draw, open the best site of an uncovered row and, if that is one too many, close the least useful.

    `owners` sums a row's open sites, so it names the site when there is one. `gains` and `losses` are the weights
    that opening or closing a site would cover or uncover. Ties go to the site that has not moved for longest.
    """
    for draw in draws:
        row, looked = int(draw * len(covers)), 0
        while covers[row] and looked < len(covers):
            row, looked = (row + 1 if row + 1 < len(covers) else 0), looked + 1
        if covers[row]:
            break
        clock += 1
        weights[row] += 1
        site = row_sites[row_start[row]]
        for other in row_sites[row_start[row] : row_start[row + 1]]:
            gains[other] += 1
            if gains[other] > gains[site] or (gains[other] == gains[site] and moved_at[other] < moved_at[site]):
                site = other
        chosen[count], count = site, count + 1
        for change in (1, -1):
            moved_at[site] = clock
            for row in site_rows[site_start[site] : site_start[site + 1]]:
                if covers[row] == 1:
                    losses[owners[row]] -= weights[row]
                if covers[row] == 0 or covers[row] + change == 0:
                    for other in row_sites[row_start[row] : row_start[row + 1]]:
                        gains[other] -= change * weights[row]
                covers[row] += change
                owners[row] += change * site
                if covers[row] == 1:
                    losses[owners[row]] += weights[row]
            if count < len(chosen):
                break
            place, count = 0, count - 1
            for k in range(1, count):
                other, site = chosen[k], chosen[place]
                if losses[other] < losses[site] or (losses[other] == losses[site] and moved_at[other] < moved_at[site]):
                    place = k
            site, chosen[place] = chosen[place], chosen[count]
    return count
