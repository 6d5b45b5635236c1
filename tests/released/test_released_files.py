"""Results and journals in files/ were written by release 0.1.0, from made-up inputs. Never write them again.

One edit was made: side_file.json names a folder that does not exist, as if its input had been moved.
"""

import json
import shutil
from pathlib import Path

import pytest

import pmedian
from pmedian.runners.cli.main import run_command

# Each result file's input, and the evidence that it holds: the source of its bound, and the kind of its tree.
RESULTS = {
    "multipliers": ("farms.csv", "certificate", None),
    "side_file": ("hamlets.csv", "certificate", None),
    "network": ("lanes.csv", "certificate", None),
    "branching": ("minutes.csv", "certificate", "branching"),
    "knapsack": ("farms.csv", "certificate", None),
    "weber": ("farms.csv", "certificate", None),
    "squares": ("farms.csv", "certificate", None),
    "halved_weber": ("samples.csv", "certificate", "halved"),
    "halved_squares": ("samples.csv", "certificate", "halved"),
    "solver_bound": ("minutes.csv", "solver", None),
    "no_bound": ("farms.csv", None, None),
}
JOURNALS = {
    "curve": "curve farms.csv -p 2..4 --out table.csv",
    "compare": "compare farms.csv -p 3 --methods auto,alt --out table.csv",
    "study": "study farms.csv -p 3 --core-sites 2 --core-arcs 3,5",
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("files"), tmp_path / "files"))


def stored(name):
    return json.loads(Path(f"{name}.json").read_text())


@pytest.mark.parametrize("name", RESULTS)
def test_a_released_result_verifies_and_reports(name):
    (file, source, tree), old = RESULTS[name], stored(name)
    certificate = old["certificate"] or {"bound": None, "tree": None}
    assert (old["bound_source"], (certificate["tree"] or {}).get("kind")) == (source, tree)
    problem = pmedian.read(file, **old["input"]["options"])
    assert problem.fingerprint == old["input"]["fingerprint"]
    found = pmedian.verify(problem, f"{name}.json")
    assert (found.objective, found.bound) == pytest.approx((old["objective"], certificate["bound"]))
    assert run_command(["verify", file, f"{name}.json"]) == 0
    assert run_command(["report", file, f"{name}.json"]) == 0
    page = Path(f"{name}.html").read_text(encoding="utf-8")
    assert file in page and all(median in page for median in old["medians"] or ())


@pytest.mark.parametrize("name", RESULTS)
def test_a_released_result_resumes(name):
    file, old = RESULTS[name][0], stored(name)
    words = ["solve", file, "-p", old["p"], "--problem", old["problem"], "--start", f"{name}.json", "--gap", 0.6]
    for keyword, value in old["input"]["options"].items():
        words += [f"--{keyword.replace('_', '-')}", ",".join(value) if isinstance(value, list) else value]
    assert run_command([*words, "--threads", 1, "--quiet", "--out", "new.json"]) == 0
    first = next(entry for entry in stored("new")["trace"] if entry["objective"] is not None)
    assert (first["source"], first["objective"]) == ("start", pytest.approx(old["objective"]))
    assert stored("new")["objective"] <= first["objective"]
    assert run_command(["verify", file, "new.json"]) == 0


@pytest.mark.parametrize("name", JOURNALS)
def test_a_released_journal_resumes_without_redoing_a_cell(name, capsys):
    journal = Path(f"{name}.jsonl")
    before = journal.read_bytes()
    assert run_command([*JOURNALS[name].split(), "--threads", 1, "--journal", journal]) == 0
    assert f"{len(before.splitlines()) - 1} cells came from" in capsys.readouterr().err
    assert journal.read_bytes() == before


def test_a_new_cell_starts_from_a_released_row():
    assert run_command(["curve", "farms.csv", "-p", "2..5", "--threads", "1", "--journal", "curve.jsonl"]) == 0
    rows = [json.loads(line)["row"] for line in Path("curve.jsonl").read_text().splitlines()[1:]]
    assert [(row["p"], row["error"]) for row in rows] == [(p, None) for p in (2, 3, 4, 5)]
