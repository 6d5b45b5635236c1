"""A maximum distance is inclusive in decimals, in every kind of distance."""

import re

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import pmedian
from pmedian import InfeasibleError, Problem

SUM = 0.1 + 0.2
BOTH = np.arange(2)


def path(**options):
    graph = nx.Graph()
    graph.add_weighted_edges_from([("a", "m", 0.1), ("m", "b", 0.2)])
    return Problem.from_graph(graph, clients=["a", "b"], sites=["a", "b"], **options)


KINDS = {
    "points": lambda **options: Problem.from_points([[0.1, 0], [0.4, 0]], **options),
    "matrix": lambda **options: Problem.from_matrix([[0, SUM], [SUM, 0]], **options),
    "pairs": lambda **options: Problem.from_matrix(
        scipy.sparse.coo_array(([0, SUM, SUM, 0], ([0, 0, 1, 1], [0, 1, 0, 1]))), **options
    ),
    "network": path,
}


def allowed_pairs(distances):
    """The count by each route to a distance, plain and compiled."""
    ones = np.ones(2)
    return {
        int(np.isfinite(distances.block(BOTH, BOTH)).sum()),
        int(np.isfinite(distances.nearest(BOTH, 2)[1]).sum()),
        int(sum(np.isfinite(table).sum() for _, _, table in distances.blocks_within(ones, BOTH))),
        int(distances.rows(ones, ones, BOTH).start[-1]),
        round(-distances.reduced_costs(ones, 100 * ones, BOTH).sum() / 100),
    }


@pytest.mark.parametrize("build", KINDS.values(), ids=KINDS)
def test_round_off_is_allowed_and_no_more(build):
    distances = build(max_distance=0.3).distances
    assert allowed_pairs(distances) == allowed_pairs(distances.subset(BOTH, BOTH)) == {4}
    assert distances.subset(BOTH, BOTH).max_distance == 0.3
    assert allowed_pairs(build(max_distance=0.3 * (1 - 1e-10)).distances) == {2}
    assert allowed_pairs(distances.limited(SUM)) == {4}
    assert allowed_pairs(distances.limited(np.nextafter(SUM, 0))) == {2}


def test_the_fingerprint_holds_the_limit_as_stated():
    assert KINDS["matrix"](max_distance=0.3).fingerprint.startswith("12299381f2e1e7e9")


def test_a_distance_that_only_reaches_a_site_is_not_offered_as_enough():
    with pytest.raises(InfeasibleError, match=r"it takes 0\.3 even with every site open. That is only a lower limit"):
        Problem.from_matrix([[SUM, 9], [9, 0.1]], max_distance=0.2)
    with pytest.raises(InfeasibleError) as refusal:
        pmedian.solve(Problem.from_matrix([[SUM, 9], [9, 0.1]], max_distance=0.3), p=1)
    assert re.search(r"distance to 9 \(the least that works\)", str(refusal.value))


@pytest.mark.parametrize(("alias", "metric"), [("l1", "manhattan"), ("CityBlock", "manhattan"), ("l2", "euclidean")])
def test_a_metric_may_go_by_its_name_in_scipy(tmp_path, alias, metric):
    (file := tmp_path / "points.csv").write_text("x,y\n0,0\n3,4\n")
    expected = Problem.from_points([[0, 0], [3, 4]], metric=metric).fingerprint
    assert Problem.from_points([[0, 0], [3, 4]], metric=alias).fingerprint == expected
    assert pmedian.read(file, metric=alias).fingerprint == expected
