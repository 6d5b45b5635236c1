import json
from dataclasses import replace

import numpy as np
import pytest
from covering_problems import covering_optimum, covering_problem, distance_table
from hypothesis import given
from hypothesis import strategies as st
from small_problems import SHAPES

from pmedian import InfeasibleError, InputError, Problem, Result, solve, verify

LINE = Problem.from_points([[0], [1], [2], [10], [11], [30]], weights=[1, 1, 1, 5, 5, 2])


@pytest.mark.filterwarnings("ignore::pmedian.InputWarning")
@pytest.mark.parametrize("kind", ["mclp", "lscp", "pcenter"])
@given(st.sampled_from(SHAPES), st.integers(0, 10**6), st.sampled_from(["auto", "exact"]))
def test_the_enumerated_optimum_is_found_and_proved(kind, shape, seed, method):
    problem, p, radius = covering_problem(kind, shape, seed)
    optimum, settings = covering_optimum(kind, problem, p, radius), {"kind": kind, "radius": radius, "threads": 1}
    if optimum == np.inf:
        with pytest.raises(InfeasibleError):
            solve(problem, p, method=method, **settings)
        return
    result = solve(problem, p, method=method, **settings)
    assert result.objective == pytest.approx(optimum, rel=2e-6) and result.lower_bound <= optimum * (1 + 1e-12)
    assert result.status == "optimal" and verify(problem, result).bound == result.lower_bound
    table = distance_table(problem)[:, [problem.site_ids.index(name) for name in result.medians]]
    nearest = table.min(axis=1, initial=np.inf)
    served = np.flatnonzero(nearest <= (np.inf if radius is None else radius * (1 + 1e-11)))
    assert np.array_equal(np.flatnonzero(result.assignment >= 0), served)
    assert table[served, result.assignment[served]] == pytest.approx(nearest[served])


@pytest.mark.parametrize(
    ("kind", "p", "radius", "objective"), [("mclp", 1, 1, 5), ("lscp", None, 1, 3), ("pcenter", 2, None, 9)]
)
def test_a_result_is_version_2_and_names_the_input(tmp_path, kind, p, radius, objective):
    solve(LINE, p, kind=kind, radius=radius).save(path := tmp_path / "result.json")
    result = Result.load(path)
    assert (result.objective, result.radius, result.input["fingerprint"]) == (objective, radius, LINE.fingerprint)
    assert json.loads(path.read_text())["format_version"] == 2 and verify(LINE, path).bound == objective


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"kind": "mclp", "p": 2}, "needs radius="),
        ({"kind": "lscp", "radius": -1}, "radius=-1 is out of range"),
        ({"kind": "lscp", "radius": np.nan}, "out of range"),
        ({"kind": "lscp", "radius": 1, "p": 2}, "takes no p="),
        ({"kind": "pcenter", "radius": 1, "p": 2}, "takes no radius=.*finds the least"),
        ({"radius": 1, "p": 2}, "takes no radius=.*max_distance="),
    ],
)
def test_a_wrong_request_is_explained(settings, said):
    with pytest.raises(InputError, match=said):
        solve(LINE, **settings)


def test_costs_that_a_kind_would_ignore_are_refused():
    with pytest.raises(InputError, match="no use for opening costs"):
        solve(replace(LINE, opening_costs=np.ones(6)), 2, kind="mclp", radius=1)
