import math
import warnings
from contextlib import suppress

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_problems import cost_table

import pmedian
from pmedian.data.distances.network import NetworkDistances
from pmedian.data.errors import InputError, InputWarning
from pmedian.data.readers import orlib
from pmedian.data.readers.benchmarks import detect_benchmark, read_benchmark
from pmedian.data.runtime import memory


def tsplib(kind, body, n=3, section="NODE_COORD_SECTION"):
    return f"NAME : t\nTYPE: TSP (a remark)\nDIMENSION : {n}\nEDGE_WEIGHT_TYPE: {kind}\n{section}\n{body}\nEOF\n"


def explicit(layout, body):
    return tsplib("EXPLICIT", body, 4, f"EDGE_WEIGHT_FORMAT: {layout} \nEDGE_WEIGHT_SECTION")


TEXTS = {
    "tsplib": tsplib("EUC_2D", "1 0 0\n2 1.0e0 1\n7 3 4"),
    "orlib": " 4 4 2\n 1 2 5\n 2 3 1\n 3 4 2\n 2 1 9\n",
    "orlib-cap": "2\n1 10\n2 1 9\n1 0 0 3\n2 1 1 4\n2 20\n3 2 8\n1 0 0 1\n2 2 2 5\n3 3 4 6\n",
    "lorena": "3\t2\t\t\r\n0 0 10 4\r\n1 1 12 5\r\n3 4 10 6\r\n",
    "birch": "3\n2\n0.0 0.0\n1.0 1.0\n3.0 4.0\n",
}


def parse(text, **options):
    return read_benchmark(text, "f", options.pop("format", None) or detect_benchmark(text), **options)


@pytest.mark.parametrize("format", TEXTS)
def test_each_format_is_recognised_and_read_from_a_file(format, tmp_path):
    (tmp_path / "f").write_text(TEXTS[format])
    problem = pmedian.read(tmp_path / "f", **({"instance": 2} if format == "orlib-cap" else {}))
    assert problem.source["format"] == format and problem.notes
    assert cost_table(problem)[0, 2] == (10 if format == "orlib" else 5)


@pytest.mark.parametrize("text", ["", "x,y\n1,2\n", "1 2\n3 4\n5 6\n", "1 2 3\n4 5 6\n", "NAME: x\n1\n", "1\n2\n3\n"])
def test_plain_tables_are_not_taken_for_benchmarks(text):
    assert detect_benchmark(text) is None


def test_a_given_rounding_overrides_the_convention():
    assert cost_table(parse(TEXTS["tsplib"]))[0, 1] == math.sqrt(2)
    assert cost_table(parse(TEXTS["tsplib"], rounding="ceil"))[0, 1] == 2
    assert cost_table(parse(TEXTS["orlib-cap"], instance=1))[0, 1] == 1
    assert cost_table(parse(TEXTS["orlib-cap"], instance=1, rounding="none"))[0, 1] == math.sqrt(2)
    assert cost_table(parse(tsplib("ATT", "1 0 0\n2 10 0\n3 30 10")))[0].tolist() == [0, 4, 10]


def test_geo_distances_follow_the_definition():
    rng = np.random.default_rng(0)
    places = np.column_stack([rng.integers(-80, 80, 300), rng.integers(-179, 179, 300)])
    places = np.round(places + np.copysign(rng.integers(60, size=(300, 2)) / 100, places), 2)
    problem = parse(tsplib("GEO", "\n".join(f"{k} {a} {b}" for k, (a, b) in enumerate(places)), 300))
    lat, lon = (3.141592 * (np.trunc(places) + 5 * (places - np.trunc(places)) / 3) / 180).T
    q1, q2, q3 = np.cos(lon[:, None] - lon), np.cos(lat[:, None] - lat), np.cos(lat[:, None] + lat)
    expected = np.floor(6378.388 * np.arccos(np.minimum(((1 + q1) * q2 - (1 - q1) * q3) / 2, 1)) + 1)
    np.fill_diagonal(expected, 0)
    np.testing.assert_array_equal(cost_table(problem), expected)
    assert problem.geographic and problem.client_positions[0] == pytest.approx(np.degrees([lon[0], lat[0]]), rel=1e-6)


@pytest.mark.parametrize(
    ("layout", "body"),
    [
        ("FULL_MATRIX", "9999 1 2 3 1 9999\n4 5 2 4 9999 6 3 5 6 9999"),
        ("UPPER_ROW", "1 2 3\n4 5\n6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_every_matrix_layout(layout, body):
    assert cost_table(parse(explicit(layout, body))).tolist() == [
        [0, 1, 2, 3],
        [1, 0, 4, 5],
        [2, 4, 0, 6],
        [3, 5, 6, 0],
    ]


@pytest.mark.parametrize("as_network", [False, True])
def test_orlib_distances_are_shortest_paths_and_the_last_edge_wins(as_network, monkeypatch):
    monkeypatch.setattr(orlib, "MOST_NODES_IN_A_TABLE", 10 if as_network else 100)
    edges = np.random.default_rng(0).integers([1, 1, 0], [41, 41, 100], (400, 3)).tolist()
    graph = nx.Graph()
    graph.add_weighted_edges_from(edges)
    problem = parse("40 400 3\n" + "\n".join(" ".join(map(str, edge)) for edge in edges))
    np.testing.assert_array_equal(cost_table(problem), nx.floyd_warshall_numpy(graph, range(1, 41)))
    assert problem.p == 3 and problem.integral and isinstance(problem.distances, NetworkDistances) == as_network


@pytest.mark.parametrize(("n", "length"), [(5, 0.5), (5, 9000), (5, 70_000), (200, 1), (5, 0)])
def test_orlib_paths_may_be_fractional_long_or_absent(n, length):
    order = np.random.default_rng(0).permutation(n)
    edges = "".join(f"{a + 1} {b + 1} {length}\n" for a, b in zip(order, order[1:], strict=False))
    expected = length * np.abs(np.arange(n)[:, None] - np.arange(n))
    for extra in (0, 1):
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            table = cost_table(parse(f"{n + extra} {n - 1} 2\n{edges}"))
        np.testing.assert_array_equal(table[np.ix_(order, order)], expected)
        assert np.isinf(table[n:, :n]).all()


def test_demand_is_load_and_not_weight():
    for problem, capacities, loads in (
        (parse(TEXTS["lorena"]), [10, 12, 10], [4, 5, 6]),
        (parse(TEXTS["orlib-cap"], instance=2), [8, 8, 8], [1, 5, 6]),
    ):
        assert (problem.capacities.tolist(), problem.loads.tolist()) == (capacities, loads)
        assert problem.weights.tolist() == [1, 1, 1] and problem.p == 2


def test_birch_reads_the_promised_rows_and_warns_of_the_rest():
    with pytest.warns(InputWarning, match="4 rows.*first 3"):
        assert parse(TEXTS["birch"] + "9.0 9.0\n").n_clients == 3


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (tsplib("EUC_2D", "1 0 0\n2 1 1"), {}, "line 7.*2 of 3.*truncated"),
        (tsplib("EUC_2D", "1 0 0\n2 nan 1\n3 1 1"), {}, "line 7.*'nan'"),
        (tsplib("EUC_2D", "1 0 0\n2 1 1\n2 3 3"), {}, "line 8.*used before"),
        (tsplib("EUC_2D", "1 0 0\n2 1 1", 1), {}, "line 7.*more lines"),
        (tsplib("XRAY1", ""), {}, "XRAY1.*not supported"),
        (explicit("UPPER_ROW", "1 2 3 4"), {}, "6 distances, not 4.*truncated"),
        (explicit("UPPER_ROW", "1 2 3 -4 5 6"), {}, "node 2 to node 3 is negative"),
        ("100 200 5\n1 2 30\n2 3 4\n3 4", {}, "line 4.*3 of 200.*truncated"),
        ("3 2 1\n1 2 3\n2 4 1\n", {}, "line 3.*1 to 3"),
        ("3 2 1\n1 2 -3\n2 3 1\n", {}, "line 2.*negative"),
        ("2 3\n0 0 1 1\n1 1 1 1\n", {}, "line 1.*p must be"),
        ("2 1\n0 0 1 1\n1 1 1\n", {}, "line 3.*x y capacity demand"),
        (TEXTS["orlib-cap"], {}, "2 instances.*instance="),
        (TEXTS["orlib-cap"], {"instance": 3}, "no instance 3"),
        (TEXTS["birch"], {"instance": 2}, "one instance"),
        (" \n", {"format": "birch"}, "empty"),
    ],
)
def test_faults_are_named_with_their_place(text, options, message):
    with pytest.raises(InputError, match=message):
        parse(text, **options)


@pytest.mark.parametrize("text", [*TEXTS.values(), explicit("UPPER_ROW", "1 2 3\n4 5\n6")])
@given(seed=st.integers(0, 10**6))
def test_a_mangled_file_gives_a_problem_or_an_input_error(text, seed):
    rng, format = np.random.default_rng(seed), detect_benchmark(text)
    pieces = ["", "", "\n", " ", "-", "x", "0", "1e999", "9" * 15, ".5", ":", "²", "\0"]
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(text) + 1)
        text = text[:at] + pieces[rng.integers(len(pieces))] + text[at + rng.choice([0, 1, 3, 999]) :]
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        assert (cost_table(parse(text, format=detect_benchmark(text) or format, instance=1)) >= 0).all()


def test_too_much_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 8e9)
    memory.require_memory(7e9, "a table")
    with pytest.raises(InputError, match="a table needs about 64.0 GB.*8.0 GB"):
        memory.require_memory(64e9, "a table")


def test_public_tsplib_files_are_read(public_data):
    files = [path for path in (public_data / "tsplib").iterdir() if path.stat().st_size < 1e5]
    assert files
    for path in files:
        assert path.stem.endswith(str(pmedian.read(path).n_clients))
