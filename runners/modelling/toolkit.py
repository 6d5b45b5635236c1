"""The Pyomo models as a toolkit: build one, add constraints of your own, solve it, and get a normal result."""

import math
import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import ConstraintList, Objective

from ...data.arrays import Ints
from ...data.errors import InfeasibleError, InputError, NoSolutionError
from ...data.problem import Problem
from ...data.result import OPTIMAL_GAP, Result
from ...models.classical import assigned_sites
from ...models.highs import GAP_SHARE, Outcome, Status, solve_model
from ...models.sites import open_sites
from ...models.solvers import solve_elsewhere, write_model
from ..engine.request import check_settings, choose_count, choose_kind
from ..engine.run import Run
from ..methods.pmp.mip import find_start, offer_model_bound
from .formulations import formulate

BOUND_SCOPE = "the problem with the constraints added to its model"


class Model:
    """A model of a problem. `pyomo` is an ordinary ConcreteModel; docs/models.md lists its components.

    Args:
        p: As in `solve`, like `add`. It stays None where opening costs or a budget decide it.
        form: "classical", "radius" or "aggregated". Capacities need the classical form.
        core: True for Avella's core in place of all pairs, or its thresholds: alpha or sites, beta or arcs.
        groups: The number of groups of the aggregated form.
        limits: `seed`, `threads`, `gap` and `time_limit` of the search for the core's multipliers.
    """

    def __init__(
        self,
        problem: Problem,
        p: int | None = None,
        *,
        add: int | None = None,
        form: str = "classical",
        core: bool | Mapping[str, float | None] = False,
        groups: int | None = None,
        **limits: Any,
    ) -> None:
        if unknown := set(limits) - {"seed", "threads", "gap", "time_limit"}:
            raise TypeError(f"Model() got an unexpected keyword argument {unknown.pop()!r}")
        self.problem, self.form, self.kind = problem, form, choose_kind(problem, None)
        self.p = choose_count(problem, p, self.kind, add)
        thresholds = core if isinstance(core, Mapping) else {} if core else None
        self._formulation = formulate(problem, self.p, form, thresholds, groups, **limits)
        self.pyomo = self._formulation.model
        self.pyomo.added = ConstraintList()
        self._cost = self.pyomo.cost.expr

    def opens(self, site: str) -> Any:
        """The variable that is 1 if this site opens; 0 for a site that the model leaves out."""
        return _variable_or_zero(self.pyomo.y, self._number("site", site))

    def serves(self, site: str, client: str) -> Any:
        """The variable that is 1 if this site serves this client, or its group; 0 for a pair that is left out."""
        if self._formulation.groups is None:
            raise InputError("the radius form has no variables for assignments; use the classical form")
        arc = int(self._formulation.groups[self._number("client", client)]), self._number("site", site)
        return _variable_or_zero(self.pyomo.x, arc)

    def add(self, constraint: Any) -> None:
        """Add a linear constraint, such as `sum(model.opens(site) for site in region) <= 2`."""
        if isinstance(constraint, bool | np.bool_):
            # All its variables were left out, so Python has already decided it.
            constraint = ConstraintList.Feasible if constraint else ConstraintList.Infeasible
        self.pyomo.added.add(constraint)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the model as it now stands, as LP or MPS."""
        write_model(self.pyomo, path)

    def solve(
        self,
        solver: Any = "highs",
        *,
        gap: float = OPTIMAL_GAP,
        time_limit: float | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Result:
        """Solve the model as it now stands. A bound "on the solver's word" holds under the added constraints only.

        Args:
            solver: "highs", another name for Pyomo's SolverFactory, or a solver that the factory made.
            gap: For "highs". Other solvers take theirs in `options`, under their own name for it.
        """
        check_settings(gap, time_limit, 0, 1)
        run = Run(self.problem, self.p, self.kind, gap=gap, time_limit=time_limit)
        if solver == "highs":
            outcome = solve_model(self.pyomo, gap=GAP_SHARE * gap, seconds=run.remaining, options=options)
        else:
            outcome = solve_elsewhere(self.pyomo, solver, time_limit, options or {})
        self._require_solution(run, outcome)
        sites = open_sites(self.pyomo)
        if len(sites) != (self.p or len(sites)) or not np.isin(self.problem.existing, sites).all():
            count = "" if self.p is None else f"{self.p} sites, "
            raise InputError(f"the model was changed so that it does not open {count}the existing ones too")
        if not run.offer_sites(sites, "model", self._assignment(sites)):
            raise NoSolutionError("the solver's answer strands a client, or breaks a rule or a capacity")
        settings = {"form": self.form, "solver": str(getattr(solver, "name", solver)), "gap": gap}
        return run.result("model", settings | {"time_limit": time_limit} | self._offer_bound(run, outcome))

    def _require_solution(self, run: Run, outcome: Outcome) -> None:
        if outcome.status is Status.INFEASIBLE and self._formulation.whole:
            if self.problem.rules and self.problem.capacities is None:
                find_start(run)  # names the rules in conflict, if they are to blame
            raise InfeasibleError("infeasible: no solution meets all of the model's constraints")
        if outcome.status is Status.INFEASIBLE:
            raise NoSolutionError("this reduced model has no solution; the model over all pairs may still have one")
        if not outcome.found:
            raise NoSolutionError("the solver found no solution; one may still exist")

    def _assignment(self, sites: Ints) -> Ints | None:
        """The model's own assignment: a constraint may keep a client from its nearest site."""
        groups = self._formulation.groups
        if groups is None:
            return None
        served_by = assigned_sites(self.pyomo, int(groups.max()) + 1)[groups]
        return np.where(np.isin(served_by, sites), np.searchsorted(sites, served_by), -1)

    def _offer_bound(self, run: Run, outcome: Outcome) -> dict[str, Any]:
        """Offer the bounds that hold, and return the settings that say what they hold for."""
        if self._formulation.certificate is not None:
            run.offer_certificate(self._formulation.certificate, "subgradient")
        cost, active = self.pyomo.cost, list(self.pyomo.component_data_objects(Objective, active=True))
        same_objective = len(active) == 1 and cost.active and cost.is_minimizing() and cost.expr is self._cost
        if not (self._formulation.whole and same_objective):
            run.note("model", "the solver's bound is for a reduced model or another objective, and is not reported")
            return {"model_bound": outcome.bound if math.isfinite(outcome.bound) else None}
        offer_model_bound(run, outcome.bound, "model")
        run.note("model", f"the lower bound holds for {BOUND_SCOPE}")
        return {"bound_holds_for": BOUND_SCOPE}

    @cached_property
    def _numbers(self) -> dict[str, dict[str, int]]:
        ids = {"site": self.problem.site_ids, "client": self.problem.client_ids}
        return {what: {name: number for number, name in enumerate(names)} for what, names in ids.items()}

    def _number(self, what: str, name: str) -> int:
        if str(name) not in self._numbers[what]:
            raise InputError(f"the problem has no {what} {str(name)!r}")
        return self._numbers[what][str(name)]


def _variable_or_zero(variables: Any, index: object) -> Any:
    return variables[index] if index in variables.index_set() else 0
