"""What every formulation shares: a binary y for each site, of which p are 1."""

from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, Var
from pyomo.core.expr import LinearExpression

from ..data.arrays import Ints

NO_SITES = np.empty(0, np.int64)


def site_model(name: str, sites: Ints, p: int, forced: Ints) -> Any:
    """A model with `y[site]` for each of `sites`, the `forced` ones fixed at 1, and the constraint `medians`."""
    model = ConcreteModel(name)
    model.y = Var(sites.tolist(), domain=Binary)
    for site in forced.tolist():
        # A bound, not `fix`, so that the variable keeps its column in a written file.
        model.y[site].setlb(1)
    model.medians = Constraint(expr=LinearExpression(list(model.y.values())) == p)
    return model


def open_sites(model: Any) -> Ints:
    """The indices of the y that are 1 in the solution loaded."""
    return np.array([site for site, y in model.y.items() if (y.value or 0) > 0.5], np.int64)


def set_values(variables: Any, values: np.ndarray) -> None:
    for variable, value in zip(variables.values(), values.astype(float).tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
