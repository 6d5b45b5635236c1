"""The capacitated p-median problem (Lorena and Senne 2003, equations 1-5).

minimise    sum of cost[j, i] * x[j, i]
subject to  sum over i of x[j, i] = 1,    sum of y = p,    sum over j of load[j] * x[j, i] <= capacity[i] * y[i].
"""

from typing import Any

import numpy as np
from pyomo.core import Constraint

from ..data.arrays import Ints
from ..data.problem import Problem
from ..data.site_rules import NO_SITES
from ..data.sparse.rows import CostRows
from .classical import classical_model
from .conditioning import LARGEST_SAFE, LOOSE_BITS
from .standard_form import building, weighted_sum

# Without its linking row, a client with a smaller share of a site could hide in the solver's tolerances.
NEGLIGIBLE_SHARE = 1e-4


def capacitated_model(
    problem: Problem, rows: CostRows, sites: Ints, p: int, forced: Ints = NO_SITES, linking: bool = True
) -> Any:
    """The model over the pairs in `rows`, with `x[client, site]` and `y[site]`.

    `sites` is the site of each row, and `forced` holds row numbers. `linking` keeps the rows x <= y, which the
    capacity rows imply for whole numbers, but which make the relaxation much stronger.
    """
    assert problem.loads is not None and problem.capacities is not None
    loads, capacities = problem.loads[rows.clients], problem.capacities[sites]
    with building():
        model = classical_model(rows, sites, problem.n_clients, p, forced)
        model.name = "cpmp"
        x, arcs = list(model.x.values()), list(model.x)

        def within_capacity(_: Any, site: int) -> Any:
            row = row_of_site[site]
            part, unit = slice(rows.start[row], rows.start[row + 1]), _unit(capacities[row])
            # A load far above the capacity is as impossible as one just above, and HiGHS refuses huge coefficients.
            shares = np.minimum(loads[part] / unit, 2 * max(capacities[row] / unit, 1))
            shares = shares if capacities[row] else np.sign(shares)
            return weighted_sum(np.append(shares, -capacities[row] / unit), [*x[part], model.y[site]]) <= 0

        row_of_site = {site: row for row, site in enumerate(sites.tolist())}
        model.capacity = Constraint(sites[np.isfinite(capacities)].tolist(), rule=within_capacity)
        if not linking:
            for entry in np.flatnonzero(loads > NEGLIGIBLE_SHARE * capacities[rows.row_of_entries()]).tolist():
                del model.linked[arcs[entry]]
    return model


def _unit(capacity: float) -> float:
    """A power of two that brings a capacity row into the range where solvers' tolerances mean what they should."""
    return 1.0 if capacity == 0 or 1 <= capacity <= LARGEST_SAFE else 2.0 ** np.floor(np.log2(capacity) - LOOSE_BITS)
