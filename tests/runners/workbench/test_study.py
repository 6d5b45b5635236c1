import csv
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_problems import SHAPES, cost_table, enumerated_optimum, small_problem

from pmedian import Problem
from pmedian.lagrange.core_rules import RULES, Dual, core_within, holds
from pmedian.runners.cli.main import run_command
from pmedian.runners.workbench import study_cells
from pmedian.runners.workbench.campaign import run_campaign
from pmedian.runners.workbench.study import Study, tabulate

POINTS = 100 * np.random.default_rng(0).random((12, 2))
OWN_RULE = """
import numpy as np
from pmedian.lagrange.core_rules import core_within

def first_sites(problem, p, dual, n_sites, n_arcs):
    return core_within(problem, dual, np.arange(n_sites), np.inf)

def broken(problem, p, dual, **thresholds):
    return None
"""


@pytest.fixture
def towns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("towns.csv", POINTS, delimiter=",", header="x,y", comments="")
    (tmp_path / "mine.py").write_text(OWN_RULE)
    return "towns.csv"


def table(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def groups_of(study):
    cells = study.cells()
    return tabulate(cells, run_campaign(cells))


def random_dual(problem, seed):
    rng = np.random.default_rng(seed)
    costs = cost_table(problem)
    multipliers = 2 * rng.random(problem.n_clients) * np.where(np.isinf(costs), 0, costs).mean(axis=1)
    return Dual(multipliers, problem.reduced_costs(multipliers), rng.random(problem.n_sites) ** 8)


def core_table(problem, core):
    costs = np.full((problem.n_clients, problem.n_sites), np.inf)
    costs[core.rows.clients, core.sites[core.rows.row_of_entries()]] = core.rows.costs
    return costs


@given(
    st.sampled_from(SHAPES),
    st.integers(0, 10**6),
    st.sampled_from(list(RULES)),
    st.sampled_from([{"n_sites": 1}, {"n_sites": 4}, {"alpha": -1.0}, {"alpha": -1e9}]),
    st.sampled_from([{"n_arcs": 12}, {"beta": 0.0}, {"beta": 5.0}]),
)
def test_a_core_has_true_costs_and_holds_what_it_serves_at_full_quality(shape, seed, rule, sites, arcs):
    problem, p = small_problem(shape, seed, most=7)
    core = RULES[rule](problem, p, random_dual(problem, seed), **sites, **arcs)
    costs, kept = cost_table(problem), core_table(problem, core)
    assert np.isin(problem.existing, core.sites).all()
    assert kept[np.isfinite(kept)] == pytest.approx(costs[np.isfinite(kept)])
    for solution in map(np.array, combinations(range(problem.n_sites), p)):
        if np.isfinite(paid := costs[:, solution].min(axis=1)).all():
            expected = np.isin(solution, core.sites).all() and np.allclose(
                kept[:, solution].min(axis=1), paid, 1e-12, 0
            )
            assert holds(problem, core, solution) == expected


@pytest.mark.parametrize("arcs", [{"n_arcs": 12}, {"beta": -1e9}])
def test_the_per_client_rule_strands_nobody(arcs):
    problem = Problem.from_points(POINTS)
    dual = random_dual(problem, 0)
    assert len(RULES["avella"](problem, 2, dual, n_sites=2, beta=0.0).stranded)
    core = RULES["per-client"](problem, 2, dual, n_sites=2, **arcs)
    assert (core_table(problem, core).min(axis=1) <= dual.multipliers).all()
    assert core.n_arcs == 12


def test_the_support_rule_keeps_the_most_open_sites():
    problem = Problem.from_points(POINTS)
    dual = Dual(np.ones(12), -np.ones(12), np.array([0, 0.5, 0, 1, 0, 0.1, 0, 0.4, 1e-5, 0, 0, 0]))
    assert RULES["support"](problem, 2, dual, n_sites=9, n_arcs=99).sites.tolist() == [1, 3, 5, 7]
    assert RULES["support"](problem, 2, dual, n_sites=3, n_arcs=99).sites.tolist() == [1, 3, 7]


def test_one_dual_serves_every_core_and_each_is_judged_against_the_optimum(monkeypatch):
    problem, duals, lp = Problem.from_points(POINTS), [], study_cells.DUALS["lp"]
    monkeypatch.setitem(study_cells.DUALS, "lp", lambda problem, p, *rest: duals.append(p) or lp(problem, p, *rest))
    grid = {"sites": ("sites_per_p", [0.5, 6]), "arcs": ("arcs_per_n", [0.5, 12]), "seeds": [0, 1]}
    for instance, rows in groups_of(Study({"towns": problem}, [2, 3], gap=0.0, **grid)):
        optimum = enumerated_optimum(problem, instance["p"])
        assert instance["dual_bound"] <= instance["best_known"] == pytest.approx(optimum)
        assert [row["feasible"] for row in rows] == [row["holds_best"] for row in rows] == [False] * 6 + [True] * 2
        whole = rows[-1]
        assert (whole["core_sites"], whole["core_arcs"], whole["above_best"]) == (12, 144, 0)
        assert whole["lower_bound"] <= whole["objective"] == pytest.approx(optimum)
        assert whole["build_seconds"] > 0 and whole["solve_seconds"] > 0
        assert sum(bool(row.get("on_frontier")) for row in rows) == 1
    assert duals == [2, 3]


def test_the_least_core_is_the_edge_of_those_that_hold_the_best():
    problems = {"towns": Problem.from_points(POINTS)}
    ((instance, _),) = groups_of(Study(problems, [3], ("alpha", [0]), ("beta", [0])))
    alphas, betas = ([instance[name] - 1e-6, instance[name]] for name in ("least_alpha", "least_beta"))
    ((_, rows),) = groups_of(Study(problems, [3], ("alpha", alphas), ("beta", betas)))
    assert [row["holds_best"] for row in rows] == [False, False, False, True]


def test_a_core_that_beats_the_default_method_sets_the_best_known(monkeypatch):
    problem, solved = Problem.from_points(POINTS), study_cells._solved
    poor = Problem.from_points(POINTS, existing=["1", "2", "3"])
    monkeypatch.setattr(study_cells, "_solved", lambda _, p, **settings: solved(poor, p, **settings))

    def first_sites(problem, p, dual, n_sites, n_arcs):
        return core_within(problem, dual, np.arange(n_sites), np.inf)

    study = Study({"towns": problem}, [3], ("sites_per_p", [1, 4]), ("arcs_per_n", [1]), {"first": first_sites})
    ((instance, rows),) = groups_of(study)
    assert instance["best_known"] == pytest.approx(enumerated_optimum(problem, 3))
    assert [row["holds_best"] for row in rows] == [False, True]


def test_the_command_runs_a_researchers_rule_and_survives_a_broken_one(towns, tmp_path, capsys):
    command = ["study", towns, "-p", 3, "--core-sites", "1,4", "--core-arcs", 5]
    assert run_command([*command, "--rules", "mine.py:first_sites,mine.py:broken"]) == 0
    rows = table("study/cells.csv")
    assert [row["core_sites"] for row in rows] == ["3", "12", "", ""]
    assert "must return a core" in rows[-1]["error"] and "failed" in capsys.readouterr().err
    assert {path.name for path in tmp_path.glob("study/*.png")} == {"towns-p3-heat.png", "towns-p3-frontier.png"}

    (tmp_path / "mine.py").write_text(OWN_RULE.replace("arange(n_sites)", "arange(min(n_sites, 7))"))
    assert run_command([*command, "--rules", "mine.py:first_sites"]) == 0
    assert [row["core_sites"] for row in table("study/cells.csv")] == ["3", "7"]
    assert "1 cell came from" in capsys.readouterr().err


def test_relative_thresholds_follow_the_scale_of_the_dual(towns):
    command = ["study", towns, "-p", 3, "--relative", "--alpha", 0.5, "--beta", "-0.9", "--dual", "subgradient"]
    assert run_command(command) == 0
    (row,) = table("study/cells.csv")
    assert (float(row["core_relative_alpha"]), float(row["core_relative_beta"])) == pytest.approx((0.5, -0.9))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-p", 13], "towns: p = 13"),
        (["--alpha", 0, "--core-sites", 3], "not both"),
        (["--core-arcs", "0"], "positive"),
        (["--beta", "nan"], "finite"),
        (["--beta", "1;2"], "--beta"),
        (["--relative"], "--relative"),
        (["--rules", "best"], "unknown rule"),
        (["--rules", "absent.py:rule"], "cannot load"),
        (["--rules", "mine.py:absent"], "no function"),
        (["--dual", "simplex"], "unknown dual"),
        (["--capacity", 9], "capacities"),
        (["--time-limit", 0], "time limit"),
        (["--out", "mine.py"], "folder"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(towns, capsys, options, message):
    assert run_command(["study", towns, "-p", 3, *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
