"""The set covering model: the fewest sites that reach every one of some clients."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from pyomo.core import Binary, ConcreteModel, Constraint, Objective, Var
from pyomo.core.expr import LinearExpression

from ..data.arrays import Ints
from .highs import Status, solve_model
from .sites import open_sites
from .standard_form import building


def covering_model(reach: scipy.sparse.csr_array, most: int) -> Any:
    """Open at most `most` sites, and one at least in every row of `reach` (clients by sites)."""
    with building():
        model = ConcreteModel("covering")
        model.y = Var(np.unique(reach.indices).tolist(), domain=Binary)
        y, rows = dict(model.y.items()), np.split(reach.indices, reach.indptr[1:-1])
        model.reached = Constraint(
            range(len(rows)), rule=lambda _, row: LinearExpression([y[site] for site in rows[row].tolist()]) >= 1
        )
        model.medians = Constraint(expr=LinearExpression(list(y.values())) <= most)
        model.cost = Objective(expr=LinearExpression(list(y.values())))
    return model


def solve_cover(reach: scipy.sparse.csr_array, most: int, should_stop: Callable[[], bool]) -> tuple[Ints, Status]:
    """The first cover that HiGHS finds; no sites unless the status is OPTIMAL or FEASIBLE."""
    model = covering_model(reach, most)
    status = solve_model(model, should_stop=should_stop, options={"mip_max_improving_sols": 1}).status
    return open_sites(model), status
