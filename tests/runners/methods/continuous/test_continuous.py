from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import pmedian
from pmedian import InputError, Problem, VerificationError, solve, verify
from pmedian.data import kinds
from pmedian.data.distances.geometry import cluster_centres
from pmedian.data.solution import Certificate
from pmedian.lagrange.continuous import box_search
from pmedian.runners.methods.continuous import auto as continuous
from pmedian.runners.verification.continuous import continuous_bound

KINDS = ("mwp", "ssc")
seeds = st.integers(0, 10**6)


def best_partition(points, weights, p, kind):
    """The least cost over all partitions. Each part is charged at an actual centre, so this is never too low."""

    @cache
    def one_centre(subset):
        members = [k for k in range(len(points)) if subset >> k & 1]
        centre = cluster_centres(points[members], weights[members], np.zeros(len(members), int), 1, kind == "ssc")
        return weights[members] @ cdist(points[members], centre, kinds.KINDS[kind].metric)[:, 0]

    @cache
    def split(subset, parts):
        if subset == 0 or parts == 1:
            return one_centre(subset) if subset else 0.0
        firsts = (part for part in range(1, subset + 1) if part & subset == part and part & subset & -subset)
        return min(one_centre(part) + split(subset ^ part, parts - 1) for part in firsts)

    return split(2 ** len(points) - 1, p)


def small_set(seed, scale, dimensions):
    """Points that may coincide, lie on a line or stand far from the origin, with weights that may be zero."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 8))
    shape = n, rng.choice(dimensions)
    points = scale * (rng.integers(0, 4, shape) + rng.random(shape) * rng.integers(2) + rng.choice([0, 0, 5e5]))
    weights = [np.ones(n), rng.integers(0, 4, n) + (np.arange(n) == 0), 10.0 ** rng.uniform(-4, 4, n)][rng.integers(3)]
    return points, weights.astype(float), int(rng.integers(1, min(n, 4) + 1))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e9])
@settings(max_examples=15)
@given(seed=seeds)
def test_bounds_never_exceed_the_best_partition(kind, scale, seed):
    points, weights, p = small_set(seed, scale, [1, 2, 2, 3, 5])
    problem, optimum = Problem.from_points(points, weights=weights), best_partition(points, weights, p, kind)
    result = solve(problem, p, kind=kind, gap=1e-6, threads=1)
    assert verify(problem, result).bound == result.lower_bound <= optimum
    assert result.objective <= optimum * (1 + 1e-6)
    assert result.lower_bound >= optimum * (0.85 if points.shape[1] <= 3 else 0.4)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=15)
@given(seed=seeds)
def test_both_box_searches_enclose_the_gain_at_sampled_points(kind, seed):
    rng = np.random.default_rng(seed)
    points, weights, multipliers = rng.random((30, rng.integers(1, 4))), rng.random(30), 0.1 * rng.random(30)
    problem, probes = (
        Problem.from_points(points, weights=weights),
        np.vstack([points, rng.random((3000, points.shape[1]))]),
    )

    def sampled_bound(values):
        costs = cdist(probes, points, kinds.KINDS[kind].metric) * weights
        return values.sum() - 3 * np.maximum(values - costs, 0).sum(axis=1).max()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(box_search, "REGION_CLIENTS", 8)
        goal = box_search.Goal(kind == "ssc", 0.1, 1e-5)
        certificate, _ = box_search.shave_multipliers(points, weights, 3, multipliers, goal, lambda: False)
    certificate = certificate
    assert certificate.bound <= sampled_bound(certificate.multipliers)
    assert continuous_bound(problem, kind, 3, certificate) == pytest.approx(certificate.bound, rel=1e-12)
    assert continuous_bound(problem, kind, 3, Certificate(1e9, multipliers)) <= sampled_bound(multipliers)


def test_a_stopped_box_search_proves_nothing():
    points, ones = np.arange(6.0).reshape(3, 2), np.ones(3)
    assert box_search.shave_multipliers(points, ones, 1, ones, box_search.Goal(False, 1.0, 1e-3), lambda: True) is None


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dimension", [2, 3, 6])
def test_forged_certificates_are_rejected(kind, dimension):
    problem = Problem.from_points(np.random.default_rng(1).random((80, dimension)))
    result = solve(problem, 6, kind=kind, threads=1)
    honest = result.certificate
    assert verify(problem, result).bound == honest.bound > 0
    forgeries = [
        replace(honest, bound=honest.bound * 1.002),
        replace(honest, bound=honest.bound * 1.05, multipliers=honest.multipliers * 1.05),
        replace(honest, tree={"kind": "other"}),
        replace(honest, tree=None if honest.tree else {"kind": "halved"}),
    ]
    for forged in forgeries:
        with pytest.raises(VerificationError, match="proves|tree|dimensions"):
            verify(problem, replace(result, certificate=forged))


def test_many_dimensions_say_which_bound_they_get(monkeypatch):
    problem = Problem.from_points(np.random.default_rng(0).random((50, 5)))
    halved = solve(problem, 4, kind="ssc", threads=1)
    assert halved.certificate.tree == {"kind": "halved"} and "half of the p-median" in str(halved.trace)
    monkeypatch.setattr(continuous.Effort, "HALVED_SIZE", 0)
    bare = solve(problem, 4, kind="ssc", threads=1)
    assert bare.status == "feasible" and "no lower bound" in str(bare.trace)


def test_weights_sixteen_orders_apart():
    problem = Problem.from_points([[2, 0], [2, 0], [7, 0], [7, 0], [90, 0], [90, 0]], weights=[1e8] * 4 + [1e-8] * 2)
    for kind, optimum in (("ssc", 2e-8 * 83**2), ("mwp", 2e-8 * 83)):
        result = solve(problem, 2, kind=kind, threads=1)
        assert verify(problem, result).bound <= result.objective == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"metric": "haversine"}, "not a plane"),
        ({"metric": "manhattan"}, "metric='manhattan'"),
        ({"existing": ["1"]}, "existing="),
    ],
)
def test_what_has_no_continuous_form_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(Problem.from_points([[46, 7], [47, 8], [45, 9]], **options), 2, kind="mwp")


def test_the_best_known_weber_solution_of_p654_is_proved_nearly_optimal(public_data):
    problem = pmedian.read(public_data / "tsplib" / "p654.tsp")
    result = solve(problem, 20, kind="mwp", threads=1)
    assert 63389.024 * (1 - 1e-4) <= verify(problem, result).bound <= result.objective <= 63389.024 * (1 + 1e-4)
