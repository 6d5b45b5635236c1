import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from small_problems import SHAPES, cost_table, small_problem

from pmedian import Problem
from pmedian.data.distances.base import reach
from pmedian.data.runtime.threads import use_threads


@pytest.mark.parametrize("shape", SHAPES)
@given(seed=st.integers(0, 10**6))
def test_fast_answers_equal_the_plain_table(shape, seed):
    problem, _ = small_problem(shape, seed, most=30 if "graph" in shape else 200)
    rng, table = np.random.default_rng(seed), cost_table(problem)
    caps = rng.choice([*table[np.isfinite(table)], 0.0], problem.n_clients) * rng.choice([0.5, 1.01])
    sites = rng.permutation(problem.n_sites)[: rng.integers(1, problem.n_sites + 1)]
    table = table[:, sites]

    assert problem.reduced_costs(caps, sites) == pytest.approx(np.minimum(table - caps[:, None], 0).sum(axis=0))

    rows, found = problem.cost_rows(caps, sites), np.full(table.shape, np.inf)
    found[rows.clients, rows.row_of_entries()] = rows.costs
    np.testing.assert_allclose(found, np.where(table < caps[:, None], table, np.inf))

    two_best = np.sort(np.column_stack([table, np.full(len(table), np.inf)]), axis=1)[:, :2]
    np.testing.assert_allclose(problem.nearest_costs(sites, 2)[1], two_best, atol=1e-12)

    visits = np.zeros(table.shape, int)
    for clients, positions, _ in problem.distances.blocks_within(reach(problem.weights, caps), sites):
        visits[np.ix_(clients, positions)] += 1
    assert visits.max() <= 1 and visits[table < caps[:, None]].all()


def test_threads_change_no_answer_on_many_points():
    rng = np.random.default_rng(0)
    points, sites = rng.random((45_000, 2)), rng.choice(45_000, 60, replace=False)
    table, caps = cdist(points, points[sites]), np.full(len(points), 0.3)
    with use_threads(3):
        problem = Problem.from_points(points)
        positions, costs = problem.nearest_costs(sites, 2)
        own, rows = problem.nearest_costs(np.arange(len(points)), 1), problem.cost_rows(caps, sites)
    assert np.array_equal(problem.distances.client_order, Problem.from_points(points).distances.client_order)
    assert np.array_equal(positions, table.argsort(axis=1)[:, :2])
    np.testing.assert_allclose(costs, np.sort(table, axis=1)[:, :2])
    assert np.array_equal(own[0][:, 0], np.arange(len(points))) and not own[1].any()
    assert len(rows.costs) == (table < 0.3).sum()
    np.testing.assert_allclose(rows.costs, table[rows.clients, rows.row_of_entries()])


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine"])
def test_pricing_in_many_dimensions_equals_the_plain_table(metric):
    problem = Problem.from_points(np.random.default_rng(0).normal(size=(150, 27)), metric=metric)
    table = cost_table(problem)
    multipliers = np.median(table, axis=1)
    assert problem.reduced_costs(multipliers) == pytest.approx(np.minimum(table - multipliers[:, None], 0).sum(axis=0))


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "manhattan", "cosine"])
def test_metrics_agree_with_scipy(metric):
    points = np.random.default_rng(0).normal(size=(20, 4))
    expected = cdist(points, points, metric.replace("manhattan", "cityblock"))
    np.testing.assert_allclose(cost_table(Problem.from_points(points, metric=metric)), expected, atol=1e-12)


def test_haversine_crosses_the_antimeridian():
    problem = Problem.from_points([[0, 179.5], [0, -179.5]], metric="haversine")
    assert cost_table(problem)[0, 1] == pytest.approx(6371.0088 * np.pi / 180)
