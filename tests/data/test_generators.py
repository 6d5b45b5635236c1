import shlex

import numpy as np
import pytest
from small_problems import cost_table

import pmedian
from pmedian.data.generators import GENERATORS, birch1, capacitated, roads
from pmedian.data.samples import swiss_towns
from pmedian.runners.cli.main import run_command


@pytest.mark.parametrize("kind", GENERATORS)
def test_the_written_file_is_the_seeded_instance_and_the_printed_command_solves_it(kind, tmp_path, capsys):
    options = {"p": 4} if kind == "capacitated" else {}
    file, flags = tmp_path / "instance.csv", {"capacitated": ["-p", 4], "roads": ["--nodes", tmp_path / "nodes.csv"]}
    assert run_command(["generate", kind, file, "-n", 30, "--seed", 3, *flags.get(kind, [])]) == 0
    words = shlex.split(capsys.readouterr().out.split("with: pmedian solve")[1])[3:]
    read = pmedian.read(file, **{flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)})
    made, other = (GENERATORS[kind](30, seed=seed, **options) for seed in (3, 4))
    order = [read.client_ids.index(name) for name in made.client_ids]
    np.testing.assert_array_equal(cost_table(read)[np.ix_(order, order)], cost_table(made))
    np.testing.assert_array_equal(read.loads, made.loads)
    np.testing.assert_array_equal(read.capacities, made.capacities)
    assert (read.weights == 1).all() and made.fingerprint != other.fingerprint


def test_birch_type_1_has_equal_clusters_on_a_grid():
    cells = np.round(birch1(9000, clusters=9).client_positions / (4 * np.sqrt(2))).clip(0, 2)
    assert np.unique(cells, axis=0, return_counts=True)[1] == pytest.approx([1000] * 9, abs=20)


def test_capacity_gives_the_asked_utilisation():
    problem = capacitated(500, p=10, utilisation=0.8)
    assert problem.loads.sum() / (10 * problem.capacities[0]) == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize("n", [3, 10, 3000])
def test_roads_are_connected_and_sparse(n):
    distances = roads(n).distances
    assert distances.complete and distances.incoming.nnz <= 2.8 * n


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["spiral"], "unknown kind"),
        (["uniform", "-n", 0], "n must be"),
        (["uniform", "-n", 10**13], "of memory"),
        (["uniform", "--clusters", 3], "take no --clusters"),
        (["capacitated"], "need -p"),
        (["capacitated", "-p", 2, "--utilisation", 1.5], "utilisation"),
        (["roads", "-n", 2], "at least 3"),
    ],
)
def test_generate_refuses_bad_requests(words, message, tmp_path, capsys):
    assert run_command(["generate", words[0], tmp_path / "a.csv", *words[1:]]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_the_swiss_sample_has_unique_ids_and_lies_in_switzerland():
    problem = pmedian.read(swiss_towns(), weight="population")
    assert len(set(problem.client_ids)) == problem.n_clients > 1500 and "Zürich" in problem.client_ids
    assert problem.geographic and (np.abs(problem.client_positions - [8.2, 46.8]) < [2.4, 1.1]).all()
    assert 6e6 < problem.weights.sum() < 9e6
