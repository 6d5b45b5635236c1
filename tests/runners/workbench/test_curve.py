import csv

import numpy as np
import pytest
from small_problems import enumerated_optimum

from pmedian import Problem
from pmedian.runners.cli.main import run_command
from pmedian.runners.workbench import curve
from pmedian.runners.workbench.campaign import run_campaign
from pmedian.runners.workbench.curve import Advice, cheapest, curve_cells, fewest


@pytest.fixture
def pairs(tmp_path):
    """Three pairs of points, far apart: the optimum is 403, 201, 3, 2, 1 and 0 for p = 1 to 6."""
    path = tmp_path / "pairs.csv"
    path.write_text("id,x,y\n" + "".join(f"t{x},{x},0\n" for x in (0, 1, 100, 101, 201, 202)))
    return path


def point(p, objective, bound):
    values = {"objective": objective, "lower_bound": bound, "mean_distance": objective, "mean_distance_bound": bound}
    return {"p": p, "error": None, **values}


def test_every_point_encloses_the_enumerated_optimum():
    rng = np.random.default_rng(1)
    problem = Problem.from_points(rng.random((11, 2)), weights=rng.random(11))
    for row in run_campaign(curve_cells(problem, range(1, 12), {"threads": 1})):
        optimum = enumerated_optimum(problem, row["p"])
        assert row["lower_bound"] <= optimum * (1 + 1e-12)
        assert row["objective"] == pytest.approx(optimum, rel=1e-4)
        assert row["mean_distance"] == pytest.approx(row["objective"] / problem.weights.sum())


def test_each_p_starts_from_the_one_before_also_after_a_resume(monkeypatch, tmp_path):
    problem, solve, starts = Problem.from_points(np.random.default_rng(2).random((12, 2))), curve.solve, {}

    def spy(problem, p, start, **settings):
        starts[p] = start and (start.p, len(start.certificate.multipliers))
        return solve(problem, p, start=start, **settings)

    monkeypatch.setattr(curve, "solve", spy)
    run_campaign(curve_cells(problem, [2, 3], {}), tmp_path / "journal")
    run_campaign(curve_cells(problem, [2, 3, 5, 7, 8], {}, chains=2), tmp_path / "journal")
    assert starts == {2: None, 3: (2, 12), 5: (3, 12), 7: None, 8: (7, 12)}


def test_the_cheapest_p_names_those_that_the_bounds_leave_open():
    rows = [point(1, 100, 100), point(2, 60, 58), point(3, 52, 49), point(4, 45, 45)]
    assert cheapest(rows, 10) == Advice(2, [3])
    assert cheapest(rows, 20) == Advice(2, [])
    assert cheapest([*rows, {"p": 5, "error": "failed"}], 1) == Advice(4, [5])


def test_the_fewest_centres_name_the_smaller_p_that_might_do():
    rows = [point(2, 100, 100), point(4, 60, 55), point(5, 52, 49)]
    assert fewest(rows, 52) == Advice(5, [])
    assert fewest(rows, 55) == Advice(5, [3, 4])
    assert fewest(rows, 100) == Advice(2, [1])
    assert fewest(rows, 51) is None


def test_the_command_writes_a_table_and_a_plot_and_names_the_best_p(pairs, tmp_path, capsys):
    table, plot = tmp_path / "curve.csv", tmp_path / "curve.svg"
    command = ["curve", pairs, "-p", "1..6", "--opening-cost", 10, "--target-distance", 0.4, "--out", table]
    assert run_command([*command, "--plot", plot]) == 0
    printed = capsys.readouterr().out
    assert "opening cost of 10, the best p is 3. The bounds rule out" in printed
    assert "mean distance of 0.4, the best p is 4. The bounds rule out" in printed
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [float(row["total_cost"]) for row in rows] == [413, 221, 33, 42, 51, 60]
    assert "Mean distance (input units)" in plot.read_text()
    assert run_command(command) == 0
    assert "6 cells came from" in capsys.readouterr().err


def test_an_infeasible_p_is_a_row_of_its_own(pairs, tmp_path, capsys):
    table = tmp_path / "curve.csv"
    assert run_command(["curve", pairs, "-p", "2..4", "--max-distance", 5, "--opening-cost", 9, "--out", table]) == 0
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [bool(row["error"]) for row in rows] == [True, False, False]
    printed = capsys.readouterr()
    assert "p 2 failed" in printed.err and "the best p is 3. The bounds rule out" in printed.out
    assert run_command(["curve", pairs, "-p", "1..2", "--max-distance", 5]) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-p", "2..7"], "p = 7 is out of range"),
        (["-p", "2", "--opening-cost", -1], "--opening-cost"),
        (["-p", "2", "--target-distance", "nan"], "--target-distance"),
        (["-p", "2", "--chains", 0], "--chains"),
        (["-p", "2", "--gap", 2], "gap"),
        (["-p", "2", "--set", "nothing=1"], "no parameter"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(pairs, capsys, options, message):
    assert run_command(["curve", pairs, *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_input_is_never_overwritten(pairs):
    before = pairs.read_text()
    assert run_command(["curve", pairs, "-p", "2", "--out", pairs]) == 2
    assert run_command(["curve", pairs, "-p", "2", "--journal", pairs, "--fresh"]) == 2
    assert pairs.read_text() == before


@pytest.mark.parametrize("options", [["--problem", "ssc"], ["--method", "alt"], ["--capacity", 3]])
def test_centres_capacities_and_results_without_a_bound_carry_over(pairs, capsys, options):
    assert run_command(["curve", pairs, "-p", "3..4", *options]) == 0
    assert "failed" not in capsys.readouterr().err
