import math
import re
import runpy
import sys
from itertools import combinations, product
from pathlib import Path

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_problems import SHAPES, cost_table, enumerated_optimum, small_problem

import pmedian
from pmedian import InfeasibleError, InputError, NoSolutionError, Problem
from pmedian.runners.cli.main import run_command
from pmedian.runners.modelling.toolkit import Model

POINTS = np.random.default_rng(0).random((14, 2))
PROBLEM = Problem.from_points(POINTS)


@pytest.mark.parametrize("form", ["classical", "radius"])
@settings(max_examples=25)
@given(st.sampled_from(SHAPES), st.integers(0, 10**6))
def test_the_whole_forms_agree_with_enumeration(form, shape, seed):
    problem, p = small_problem(shape, seed)
    optimum = enumerated_optimum(problem, p)
    if optimum == math.inf:
        with pytest.raises(InfeasibleError):
            Model(problem, p, form=form).solve()
    else:
        result = Model(problem, p, form=form).solve()
        assert result.objective == pytest.approx(optimum, rel=1e-6) and result.lower_bound <= optimum * (1 + 1e-12)


@given(st.sampled_from(SHAPES), st.integers(0, 10**6))
def test_the_aggregated_form_agrees_with_enumeration_over_its_groups(shape, seed):
    problem, p = small_problem(shape, seed)
    groups = problem.score(np.arange(problem.n_sites)).assignment
    costs = np.array([cost_table(problem)[groups == group].sum(axis=0) for group in np.unique(groups)])
    choices = [sites for sites in combinations(range(problem.n_sites), p) if set(problem.existing) <= set(sites)]
    optimum = min(costs[:, sites].min(axis=1).sum() for sites in choices)
    if optimum == math.inf:
        with pytest.raises(NoSolutionError) as refusal:
            Model(problem, p, form="aggregated").solve()
        assert isinstance(refusal.value, InfeasibleError) == (enumerated_optimum(problem, p) == math.inf)
    else:
        result = Model(problem, p, form="aggregated").solve()
        assert result.objective == pytest.approx(optimum) and result.lower_bound is None


@pytest.mark.parametrize(
    ("form", "solver"), [("classical", "highs"), ("radius", "highs"), ("classical", "appsi_highs")]
)
def test_a_regional_limit_is_honoured_and_its_bound_labelled(form, solver):
    model = Model(PROBLEM, 4, form=form)
    region = [int(site) - 1 for site in model.solve(solver).medians]
    model.add(sum(model.opens(str(site + 1)) for site in region) <= 2)
    result, costs = model.solve(solver), cost_table(PROBLEM)
    allowed = (sites for sites in combinations(range(14), 4) if len(set(sites) & set(region)) <= 2)
    assert result.objective == pytest.approx(min(costs[:, sites].min(axis=1).sum() for sites in allowed))
    assert result.bound_source == ("certificate" if solver == "highs" else "solver")
    assert "constraints added" in result.settings["bound_holds_for"]
    pmedian.verify(PROBLEM, result)


def test_the_assignment_obeys_a_constraint_that_the_nearest_site_would_break():
    model = Model(Problem.from_matrix([[0, 5], [1, 4], [6, 0]]), 2)
    model.add(model.serves("1", "2") == 0)
    result = model.solve()
    assert result.assignment.tolist() == [0, 1, 1] and result.objective == 4


@pytest.mark.parametrize("form", ["classical", "radius", "aggregated"])
def test_the_bound_of_a_core_is_never_reported(form):
    result = Model(PROBLEM, 3, form=form, core={"sites": 3, "arcs": 5}).solve()
    assert result.bound_source in ("certificate", None) and "model_bound" in result.settings
    assert (result.lower_bound or 0) <= enumerated_optimum(PROBLEM, 3) <= result.objective * (1 + 1e-12)


def test_the_bound_of_another_objective_is_never_reported():
    model = Model(PROBLEM, 3)
    model.pyomo.cost.expr += 100 * sum(model.pyomo.y.values())
    assert model.solve().lower_bound is None


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_only_the_whole_model_proves_infeasibility(solver):
    for core, proved in ((False, True), (True, False)):
        model = Model(PROBLEM, 3, core=core)
        model.add(sum(model.opens(site) for site in PROBLEM.site_ids) <= 2)
        with pytest.raises(NoSolutionError) as refusal:
            model.solve(solver)
        assert isinstance(refusal.value, InfeasibleError) == ("infeasible" in str(refusal.value)) == proved


def test_the_capacitated_model_agrees_with_enumeration():
    loads = np.array([3, 1, 2, 2, 1, 3.0])
    problem = Problem.from_points(POINTS[:6], loads=loads, capacities=6)
    costs, halves = cost_table(problem), [np.array(side) for side in product((0, 1), repeat=6) if loads @ side == 6]
    optimum = min(costs[range(6), np.array(two)[side]].sum() for two in combinations(range(6), 2) for side in halves)
    result = Model(problem, 2).solve()
    assert result.problem == "cpmp" and result.loads == [6, 6] and result.objective == pytest.approx(optimum)
    with pytest.raises(InputError, match="radius form cannot honour capacities"):
        Model(problem, 2, form="radius")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Model(PROBLEM, 3, form="dual"), "unknown form"),
        (lambda: Model(PROBLEM, 3, core={"gamma": 1}), "no threshold 'gamma'"),
        (lambda: Model(PROBLEM, 3, groups=5), "no groups"),
        (lambda: Model(PROBLEM, 3).opens("Atlantis"), "no site 'Atlantis'"),
        (lambda: Model(PROBLEM, 3, form="radius").serves("1", "2"), "no variables for assignments"),
        (lambda: Model(PROBLEM, 3).solve("oracle"), "'oracle' is not installed"),
        (lambda: Model(PROBLEM, 3).write("model.txt"), r"\.lp or \.mps"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(
    "flags", [[], ["--form", "radius"], ["--core-sites", "14", "--beta", "9"], ["--form", "aggregated"]]
)
def test_an_exported_model_has_the_optimum(tmp_path, suffix, flags):
    source, target = tmp_path / "points.csv", tmp_path / f"model{suffix}"
    np.savetxt(source, POINTS, delimiter=",", header="x,y", comments="")
    assert run_command(["export", source, target, "-p", 3, "--existing", "2", *flags]) == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(target))
    highs.run()
    optimum = enumerated_optimum(Problem.from_points(POINTS, existing=["2"]), 3)
    assert highs.getInfo().objective_function_value == pytest.approx(optimum, rel=1e-4)


def test_the_example_runs(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["regional_limit.py"])
    runpy.run_path(str(Path(__file__).parents[3] / "examples" / "regional_limit.py"))
    free, limited = map(int, re.findall(r"optimal, cost [\d,]+, (\d) centres in ZH", capsys.readouterr().out))
    assert free > limited == 2
