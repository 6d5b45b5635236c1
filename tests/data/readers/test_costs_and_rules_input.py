"""Opening costs, unserved costs, quotas, budgets and today's sites, from every kind of input."""

import json
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from input_files import read, write

import pmedian
from pmedian import InfeasibleError, InputError, Problem
from pmedian.runners.cli.main import run_command

TOWNS = pd.DataFrame(
    {
        "id": list("abcd"),
        "x": [0, 1, 5, 9],
        "y": 0,
        "weight": [1, 2, 3, 4],
        "zone": list("NNSS"),
        "rent": [5, 6, 7, 8],
        "today": ["yes", "no", "yes", "no"],
        "fine": [9, 8, 7, 6],
    }
)
BY_ID = TOWNS.set_index("id")
GAPS = pd.DataFrame(np.abs(TOWNS.x.to_numpy()[:, None] - TOWNS.x.to_numpy()), list("abcd"), list("abcd"))
PAIRS = GAPS.stack().rename_axis(["client", "site"]).rename("trip").reset_index()
PAIRS = PAIRS.join(BY_ID[["weight", "fine"]], on="client").join(BY_ID[["zone", "rent", "today"]], on="site")
TERMS = {"opening_cost": "rent", "unserved_cost": "fine", "current": "today", "keep": 1, "existing": ["b"]}
TERMS |= {"per": "zone=1..2", "budget": "rent=20", "max_distance": 4}
TABLE = TOWNS.to_csv(index=False)


def road():
    graph = nx.Graph()
    graph.add_nodes_from(BY_ID.to_dict("index").items())
    graph.add_weighted_edges_from([("a", "b", 1), ("b", "c", 4), ("c", "d", 4)], "length")
    return graph


def joined(folder, content, sides=("sites", "clients"), **options):
    return read(
        folder,
        content,
        **dict.fromkeys(sides, TOWNS.drop(columns=["x", "y"])[::-1].to_csv(index=False)),
        **TERMS | options,
    )


BUILDERS = {
    "points": lambda folder: read(folder, TABLE, **TERMS),
    "matrix": lambda folder: joined(folder, GAPS.to_csv()),
    "matrix with attributes": lambda folder: joined(
        folder, GAPS.join(BY_ID[["weight", "fine"]]).to_csv(), ["sites"], format="matrix"
    ),
    "long table": lambda folder: read(folder, PAIRS.to_csv(index=False), **TERMS),
    "edges": lambda folder: joined(folder, "u,v,length\na,b,1\nb,c,4\nc,d,4\n"),
    "graphml": lambda folder: read(folder, "\n".join(nx.generate_graphml(road())), **TERMS),
    "frame": lambda _: Problem.from_points(TOWNS, **TERMS | {"per": {"zone": (1, 2)}, "budget": {"rent": 20}}),
    "long frame": lambda _: Problem.from_matrix(
        PAIRS, id="client", site="site", cost="trip", weights="weight", **TERMS
    ),
    "graph": lambda _: Problem.from_graph(road(), weights="weight", **TERMS),
    "wide frame": lambda _: Problem.from_matrix(
        GAPS.join(BY_ID[["weight", "fine"]]), site_columns=TOWNS[::-1], **TERMS
    ),
    "arrays": lambda _: Problem.from_matrix(
        GAPS.to_numpy(),
        client_ids=list("abcd"),
        site_ids=list("abcd"),
        weights=[1, 2, 3, 4],
        site_columns={"zone": list("NNSS"), "rent": BY_ID.rent[::-1]},
        **TERMS | {"opening_cost": dict(BY_ID.rent), "unserved_cost": BY_ID.fine[::-1], "current": ["c", "a"]},
    ),
}


def stated(problem):
    return [(r.name, r.sites.tolist(), r.coefficients.tolist(), r.least, r.most) for r in problem.rules]


@pytest.mark.parametrize("builder", BUILDERS)
def test_every_input_gives_the_same_terms(tmp_path, builder):
    problem = BUILDERS[builder](tmp_path)
    assert problem.opening_costs.tolist() == [5, 0, 7, 8]
    assert problem.unserved_costs.tolist() == [9, 16, 21, 24]
    assert problem.current.tolist() == [0, 2]
    assert stated(problem) == [
        ("zone=N", [0, 1], [1, 1], 1, 2),
        ("zone=S", [2, 3], [1, 1], 1, 2),
        ("rent", [0, 1, 2, 3], [5, 6, 7, 8], -np.inf, 20),
        ("keep", [0, 2], [1, 1], 1, np.inf),
    ]
    assert [rule.is_budget for rule in problem.rules] == [False, False, True, False]
    assert problem.score(np.array([1])).objective == 1 + 12 + 24


def test_a_subset_renumbers_its_rules(tmp_path):
    part = BUILDERS["points"](tmp_path).subset(np.array([3]), np.array([2, 1]))
    assert [entry[1:3] for entry in stated(part)] == [([1], [1]), ([0], [1]), ([1, 0], [6, 7]), ([0], [1])]
    assert (part.current.tolist(), part.opening_costs.tolist(), part.unserved_costs.tolist()) == ([0], [7, 0], [24])


def test_the_command_finds_the_optimum_and_verify_reads_the_terms_again(tmp_path):
    file, out = str(write(tmp_path, TABLE)), str(tmp_path / "out.json")
    flags = (
        "--opening-cost rent --unserved-cost fine --per zone=1.. --per zone=..1 --budget rent=13 --current a,c --keep 1"
    )
    assert run_command(["solve", file, *flags.split(), "--out", out]) == 0
    result = pmedian.Result.load(out)
    problem = pmedian.read(file, **result.input["options"])
    allowed = [np.array(sites) for sites in combinations(range(4), 2) if sites in [(0, 2), (0, 3), (1, 2)]]
    assert result.objective == min(problem.score(sites).objective for sites in allowed)
    assert run_command(["verify", file, out]) == 0
    assert run_command(["verify", file, out, "--budget", "rent=11"]) != 0


@pytest.mark.parametrize(
    ("flags", "version", "p"),
    [("--existing a --add 2", 1, 3), ("-p 1 --current a", 2, 1), ("-p 1 --capacity none", 2, 1)],
)
def test_only_options_that_version_1_lacks_make_version_2(tmp_path, flags, version, p):
    assert run_command(["solve", str(write(tmp_path, TABLE)), *flags.split(), "--out", str(tmp_path / "o.json")]) == 0
    saved = json.loads((tmp_path / "o.json").read_text())
    assert (saved["format_version"], saved["p"]) == (version, p)


def test_a_client_out_of_reach_is_an_error_only_if_it_must_be_served(tmp_path):
    path = write(tmp_path, "client,site,cost\na,N,1\nb,N,\n")
    with pytest.raises(InfeasibleError):
        pmedian.read(path)
    assert pmedian.solve(pmedian.read(path, unserved_cost=5), 1).objective == 6
    for problem in (pmedian.read(path, all_served=False), Problem.from_matrix([[1], [np.inf]], all_served=False)):
        assert pmedian.solve(problem, 1, kind="mclp", radius=2).objective == 1
    out = str(tmp_path / "out.json")
    assert run_command(["solve", str(path), "-p", "1", "--problem", "mclp", "--radius", "2", "--out", out]) == 0
    assert run_command(["verify", str(path), out]) == 0


def test_an_existing_site_needs_no_opening_cost(tmp_path):
    problem = read(tmp_path, TABLE.replace(",5,yes", ",,yes"), opening_cost="rent", existing="a")
    assert problem.opening_costs.tolist() == [0, 6, 7, 8]


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        ((), {"opening_cost": "lease"}, "no column 'lease'"),
        ((), {"per": "area=1..2"}, "no column 'area'"),
        ((), {"budget": "lease=1"}, "no column 'lease'"),
        ((), {"current": "todya"}, "'todya'.*its columns are"),
        ((), {"opening_cost": -1}, "cannot be negative"),
        ((), {"unserved_cost": "inf"}, "above the limit"),
        ((), {"unserved_cost": float("nan")}, "missing"),
        ((",6,no", ",-6,no"), {"opening_cost": "rent"}, "line 3, column 'rent'.*negative"),
        ((",6,no", ",,no"), {"budget": "rent=9"}, "line 3, column 'rent'.*missing"),
        (("2,N", "2,"), {"per": "zone=1.."}, "line 3, column 'zone'.*blank"),
        (("2,N", "2,#REF!"), {"per": "zone=1.."}, "line 3, column 'zone'"),
        ((), {"per": "zone"}, "COL=LEAST..MOST"),
        *(((), {"per": f"zone={span}"}, "whole numbers") for span in ("2", "..", "1-2", "-1..2", "1.5..2", "1...2")),
        ((), {"per": "zone=3..1"}, "above the most"),
        ((), {"per": ["zone=2..", "zone=..1"]}, "above the most"),
        *(((), {"budget": f"rent={most}"}, "finite number") for most in ("", "-1", "nan", "inf", "1,000")),
        ((), {"budget": ["rent=1", "rent=2"]}, "twice"),
        (("rent", "keep"), {"budget": "keep=9", "keep": 1, "current": "a"}, "two rules"),
        ((), {"keep": 1}, "current="),
        ((), {"keep": -1, "current": "a"}, "whole number"),
    ],
)
def test_bad_terms_are_explained(tmp_path, edit, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TABLE.replace(*edit) if edit else TABLE, **options)


def test_bad_terms_from_python_are_explained():
    with pytest.raises(InputError, match="site_columns="):
        Problem.from_points([[0], [1]], per="zone=1..")
    with pytest.raises(InputError, match="site 'b': the group is blank"):
        Problem.from_points(TOWNS.assign(zone=[1, None, 2, 2]), per="zone=1..")
    with pytest.raises(InputError, match="'a' has 'N' here and 'S'"):
        pairs = PAIRS.assign(zone=["S", *PAIRS.zone[1:]])
        Problem.from_matrix(pairs, id="client", site="site", cost="trip", per="zone=1..")
    with pytest.raises(InputError, match="opening_cost,"):
        Problem.from_points([[0]], opening_costs=[1])


WAREHOUSE = "2 3\n 10 7.\n 0 9.\n4\n1 2\n5\n3\n4\n6 5 6\n"
UFLLIB = "FILE: tiny\n2 3 0\n1 7 1 3 5\n2 9 2 4 6\n"


@pytest.mark.parametrize(
    ("content", "options", "capacities"),
    [
        (WAREHOUSE, {}, [10, 15]),
        (WAREHOUSE, {"capacity": "none"}, None),
        (WAREHOUSE.replace(" 10 ", " capacity "), {}, None),
        (WAREHOUSE.replace(" 10 ", " capacity "), {"capacity": 8}, [8, 8]),
        (UFLLIB, {}, None),
    ],
)
def test_files_with_their_own_opening_costs(tmp_path, content, options, capacities):
    problem = read(tmp_path, content, **options)
    assert problem.costs(np.arange(3), np.arange(2)).tolist() == [[1, 2], [3, 4], [5, 6]]
    assert (problem.opening_costs.tolist(), problem.site_ids) == ([7, 9], ["1", "2"])
    assert capacities == (None if problem.capacities is None else problem.capacities.tolist())
    assert problem.loads is None if capacities is None else problem.loads.tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    ("content", "format", "message"),
    [
        (WAREHOUSE[:-3], "warehouse", "truncated"),
        (WAREHOUSE + "1\n", "warehouse", "line 10.*more follow"),
        (WAREHOUSE.replace("\n3\n", "\n-3\n"), "warehouse", "line 7.*negative"),
        (UFLLIB.replace("2 9", "3 9"), "ufllib", "line 4: expected site 2"),
    ],
)
def test_damaged_cost_benchmarks_are_refused(tmp_path, content, format, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, format=format)


def test_points_that_happen_to_count_like_a_warehouse_stay_points(tmp_path):
    assert read(tmp_path, "1 3\n5 5\n6 1\n7 2\n8 3\n").source["format"] == "points"
