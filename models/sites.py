"""What every formulation shares: a binary y for each site, the count, the rules and the opening costs."""

from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, Var
from pyomo.core.expr import LinearExpression

from ..data.arrays import Ints
from ..data.site_rules import SiteRules
from .standard_form import weighted_sum


def site_model(name: str, sites: Ints, rules: SiteRules) -> Any:
    """A model with `y[site]` for each of `sites`, the constraint `medians`, and `rules[number]` if there are any.

    `rules` is about the positions in `sites`. The caller adds its `costs` to the objective.
    """
    model = ConcreteModel(name)
    model.y = Var(sites.tolist(), domain=Binary)
    for site in sites[rules.existing].tolist():
        # A bound, not `fix`, so that the variable keeps its column in a written file.
        model.y[site].setlb(1)
    state_rules(model, list(model.y.values()), rules)
    return model


def state_rules(model: Any, y: list[Any], rules: SiteRules) -> None:
    """Add the count and the rows on these variables."""
    count, rows = LinearExpression(y), rules.rows
    model.medians = Constraint(expr=(rules.fewest, count, rules.most) if rules.count_is_free else count == rules.most)
    if len(rows):
        order = np.argsort(rows.rules, kind="stable")
        entries = np.split(order, np.searchsorted(rows.rules[order], np.arange(1, len(rows))))

        def row(_: Any, rule: int) -> Any:
            low, high = (end if np.isfinite(end) else None for end in (float(rows.low[rule]), float(rows.high[rule])))
            if low is None and high is None:
                return Constraint.Skip
            variables = [y[site] for site in rows.sites[entries[rule]].tolist()]
            return low, weighted_sum(rows.values[entries[rule]], variables), high

        model.rules = Constraint(range(len(rows)), rule=row)


def open_sites(model: Any) -> Ints:
    """The indices of the y that are 1 in the solution loaded."""
    return np.array([site for site, y in model.y.items() if (y.value or 0) > 0.5], np.int64)


def set_values(variables: Any, values: np.ndarray) -> None:
    for variable, value in zip(variables.values(), values.astype(float).tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
