"""Choosing among ready-made clusters: the set-covering form of the capacitated p-median problem.

minimise    sum of cost[k] * z[k]
subject to  every client is in a chosen cluster,    no site hosts two,    at most p are chosen.

Covering is enough, since a cluster that loses a client neither overflows nor costs more.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, ConstraintList, Objective, Var
from pyomo.core.expr import InequalityExpression, LinearExpression

from ..data.arrays import Floats, Ints
from .highs import solve_model
from .sites import set_values
from .standard_form import building, weighted_sum

# The start is good and the relaxation tight, so HiGHS's general-purpose searches cost more than they find.
OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 100,
}


def choose_clusters(
    sites: Ints, members: Sequence[Ints], costs: Floats, p: int, existing: Ints, **limits: Any
) -> Ints | None:
    """The numbers of the clusters chosen, or None. The first p are the start; `limits` are those of `solve_model`."""
    with building():
        model = ConcreteModel("clusters")
        model.z = Var(range(len(sites)), domain=Binary)
        model.rules = ConstraintList()
        z = list(model.z.values())
        holders: dict[int, list[Any]] = {}
        guests: dict[int, list[Any]] = {}
        for variable, site, clients in zip(z, sites.tolist(), members, strict=True):
            guests.setdefault(site, []).append(variable)
            for client in clients.tolist():
                holders.setdefault(client, []).append(variable)
        for variables in holders.values():
            model.rules.add(InequalityExpression((1, LinearExpression(variables)), False))
        for site, variables in guests.items():
            if site in existing:
                model.rules.add((LinearExpression(variables), 1))
            elif len(variables) > 1:
                model.rules.add(InequalityExpression((LinearExpression(variables), 1), False))
        model.rules.add(InequalityExpression((LinearExpression(z), p), False))
        model.cost = Objective(expr=weighted_sum(costs, z))
        set_values(model.z, np.arange(len(z)) < p)
    if not solve_model(model, warm_start=True, options=OPTIONS, **limits).found:
        return None
    return np.flatnonzero([(variable.value or 0) > 0.5 for variable in z])
