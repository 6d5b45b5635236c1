"""A model that is changed, ill-scaled or given to another solver gets a true verdict or a clear refusal."""

import math
import re
import shutil
import subprocess
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from small_problems import cost_table, enumerated_optimum

from pmedian import InputError, Model, Problem

pytestmark = pytest.mark.filterwarnings("ignore::pmedian.InputWarning")
needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK's glpsol is not installed")
OTHERS = ["appsi_highs", pytest.param("glpk", marks=needs_glpk)]
every_solver = pytest.mark.parametrize("solver", ["highs", *OTHERS])
POINTS = np.random.default_rng(0).random((8, 2))
PROBLEM = Problem.from_points(POINTS)
seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("solver", OTHERS)
def test_a_maximum_is_no_lower_bound(solver):
    model = Model(PROBLEM, 3)
    model.pyomo.cost.sense = pyo.maximize
    result = model.solve(solver)
    assert result.status == "feasible" and result.lower_bound is result.settings["model_bound"] is None


@every_solver
@pytest.mark.parametrize(
    ("rule", "said"),
    [
        (lambda y: math.nan * y[0] + y[1] <= 1, r"coefficient of y\[0\] in the constraint added\[1\] is nan"),
        (lambda y: y[0] - math.inf * y[1] <= 1, r"coefficient of y\[1\] .* is -inf"),
        (lambda y: y[0] + y[1] <= math.nan, r"added\[1\] has a constant that is nan"),
    ],
)
def test_what_is_not_a_number_is_named(solver, rule, said, tmp_path):
    model = Model(PROBLEM, 3)
    model.add(rule(model.pyomo.y))
    for action in (lambda: model.solve(solver), lambda: model.write(tmp_path / "model.lp")):
        with pytest.raises(InputError, match=said):
            action()


@every_solver
@pytest.mark.parametrize("steps", [(0, 10, 2), (0.5, 3.5, 1)])
def test_a_stepped_domain_is_refused(solver, steps):
    model = Model(PROBLEM, 3)
    model.pyomo.count = pyo.Var(domain=pyo.RangeSet(*steps))
    model.add(model.pyomo.count == sum(model.pyomo.y.values()))
    with pytest.raises(InputError, match="domain of count"):
        model.solve(solver)


@every_solver
@pytest.mark.parametrize("form", ["classical", "radius"])
@settings(max_examples=8)
@given(seed=seeds)
@example(seed=1481)
def test_no_route_costs_do_not_spoil_the_answer(solver, form, seed):
    rng = np.random.default_rng(seed)
    problem = Problem.from_matrix(np.where(rng.random((10, 7)) < rng.uniform(0.2, 0.7), 1e15, rng.random((10, 7))))
    result, optimum = Model(problem, 4, form=form).solve(solver), enumerated_optimum(problem, 4)
    assert result.status == "optimal" and result.lower_bound <= optimum == pytest.approx(result.objective, rel=1e-6)


@pytest.mark.parametrize("side", ["at most", "at least", "exactly"])
@settings(max_examples=15)
@given(seed=seeds)
def test_an_exactly_spent_budget_of_many_magnitudes_holds(side, seed):
    rng = np.random.default_rng(seed)
    prices = np.round(10 ** rng.uniform(0, 11, 8))
    budget = prices[rng.permutation(8)[:3]].sum()
    least, most = -math.inf if side == "at most" else budget, math.inf if side == "at least" else budget
    model = Model(PROBLEM, 3)
    model.add((least, sum(price * model.pyomo.y[site] for site, price in enumerate(prices.tolist())), most))
    allowed = (sites for sites in map(list, combinations(range(8), 3)) if least <= prices[sites].sum() <= most)
    optimum = min(cost_table(PROBLEM)[:, sites].min(axis=1).sum() for sites in allowed)
    for options in (None, {"presolve": "choose"}):
        assert model.solve(options=options).objective == pytest.approx(optimum)


@every_solver
def test_duals_are_those_of_the_relaxation(solver):
    model = Model(PROBLEM, 3)
    model.pyomo.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = model.solve(solver)
    multipliers = np.array([model.pyomo.dual[row] for row in model.pyomo.served.values()])
    bound = multipliers.sum() + np.sort(PROBLEM.reduced_costs(multipliers))[:3].sum()
    assert bound == pytest.approx(result.objective) and model.pyomo.dual[model.pyomo.medians] < 0


@needs_glpk
def test_glpk_takes_a_fractional_time_limit():
    assert Model(PROBLEM, 3).solve("glpk", time_limit=30.5).objective == pytest.approx(enumerated_optimum(PROBLEM, 3))


def test_mps_states_its_sense_only_to_maximise(tmp_path):
    model = Model(PROBLEM, 3)
    for sense in (pyo.minimize, pyo.maximize):
        model.pyomo.cost.sense = sense
        model.write(tmp_path / "model.mps")
        assert ("OBJSENSE" in (tmp_path / "model.mps").read_text()) == (sense == pyo.maximize)


@needs_glpk
@pytest.mark.parametrize("form", ["classical", "radius"])
@pytest.mark.parametrize(("name", "flag"), [("model.mps", "--freemps"), ("model.lp", "--lp")])
def test_glpk_solves_a_written_model(tmp_path, form, name, flag):
    problem = Problem.from_points(POINTS, existing=["2", "5"])
    Model(problem, 3, form=form).write(tmp_path / name)
    subprocess.run(["glpsol", flag, name, "-o", "answer"], cwd=tmp_path, check=True, capture_output=True)
    objective = re.search(r"Objective: .* = (\S+)", (tmp_path / "answer").read_text())[1]
    assert float(objective) == pytest.approx(enumerated_optimum(problem, 3))
