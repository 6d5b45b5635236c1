import json
import subprocess
import sys
import textwrap

import numpy as np
import pytest

from pmedian import InputError, Problem
from pmedian.runners.cli.campaigns import parse_whole_numbers
from pmedian.runners.workbench.campaign import run_campaign
from pmedian.runners.workbench.cells import Cell

PROBLEM = Problem.from_matrix([[0, 2], [3, 0]])


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "journal.jsonl"


def invert(problem, k, earlier=None):
    return {"value": problem.n_clients / k, "before": earlier and earlier.get("value")}


def inversions(values, problem=PROBLEM):
    return [Cell(invert, problem, {"k": k}, {"k": k}) for k in values]


def freshly_run(cells, journal, **options):
    ran = []
    run_campaign(cells, journal, on_row=lambda row, resumed: resumed or ran.append(row["k"]), **options)
    return ran


def test_a_failing_cell_is_recorded_and_the_rest_go_on(journal):
    rows = run_campaign(inversions([1, 0, 4]), journal)
    assert [row.get("value") for row in rows] == [2, None, 0.5]
    assert [row["error"] for row in rows] == [None, "ZeroDivisionError: division by zero", None]
    assert [json.loads(line)["row"] for line in journal.read_text().splitlines()[1:]] == rows


def test_a_second_run_does_only_what_is_new_or_failed(journal):
    run_campaign(inversions([1, 0, 4]), journal)
    assert freshly_run(inversions([1, 0, 4, 8]), journal) == [0, 8]
    assert freshly_run(inversions([1, 4]), journal, fresh=True) == [1, 4]


def test_other_data_or_arguments_never_resume_from_a_row(journal):
    run_campaign(inversions([1]), journal)
    assert freshly_run(inversions([1], Problem.from_matrix([[0, 2], [3, 0]])), journal) == []
    assert freshly_run(inversions([1], Problem.from_matrix([[0, 2], [4, 0]])), journal) == [1]
    assert freshly_run([Cell(invert, PROBLEM, {"k": 1}, {"k": 2})], journal) == [1]


def test_a_cell_gets_the_row_it_waits_for_even_from_the_journal(journal):
    chain = []
    for k in range(1, 1500):
        chain.append(Cell(invert, PROBLEM, {"k": k}, {"k": k}, chain[-1] if chain else None))
    run_campaign(chain[:2], journal)
    assert [row["before"] for row in run_campaign(chain[:3], journal)] == [None, 2, 1]
    assert run_campaign(chain)[-1]["before"] == 2 / 1498


def test_a_torn_line_costs_only_its_own_cell(journal):
    rows = run_campaign(inversions([1, 2, 4]), journal)
    journal.write_bytes(journal.read_bytes()[:-20])
    assert freshly_run(inversions([1, 2, 4]), journal) == [4]
    assert freshly_run(inversions([1, 2, 4]), journal) == []
    assert run_campaign(inversions([1, 2, 4]), journal) == rows


def test_rows_are_plain_json_values(journal):
    def work(problem):
        return {"array": np.arange(2), "whole": np.int64(3), "none": (np.inf, np.nan)}

    expected = [{"array": [0, 1], "whole": 3, "none": [None, None], "error": None}]
    assert run_campaign([Cell(work, PROBLEM, {})], journal) == expected
    assert run_campaign([Cell(work, PROBLEM, {})], journal) == expected


def test_an_interrupted_solve_is_not_recorded(journal):
    cells = [*inversions([1]), Cell(lambda problem: {"stopped_by": "interrupt"}, PROBLEM, {"k": 2})]
    with pytest.raises(KeyboardInterrupt):
        run_campaign(cells, journal)
    assert len(journal.read_text().splitlines()) == 2


@pytest.mark.parametrize("fresh", [False, True])
def test_a_file_that_is_no_journal_is_left_alone(journal, fresh):
    journal.write_text("id,x,y\n")
    with pytest.raises(InputError, match="not a campaign's journal"):
        run_campaign(inversions([1]), journal, fresh=fresh)
    assert journal.read_text() == "id,x,y\n"


def test_a_killed_campaign_resumes_without_repeating_or_losing_a_cell(journal):
    script = """
        import json, sys
        from pmedian import Problem
        from pmedian.runners.workbench.campaign import run_campaign
        from pmedian.runners.workbench.cells import Cell

        def square(problem, k):
            print(k, flush=True)
            if k == 3:
                sys.stdin.read()
            return {"square": k * k}

        problem = Problem.from_matrix([[1]])
        rows = run_campaign([Cell(square, problem, {"k": k}, {"k": k}) for k in range(6)], sys.argv[1])
        print(json.dumps([row["square"] for row in rows]))
    """
    command = [sys.executable, "-c", textwrap.dedent(script), str(journal)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as first:
        begun = [first.stdout.readline().strip() for _ in range(4)]
        first.kill()
    second = subprocess.run(command, input="", capture_output=True, text=True, check=True)
    assert begun == ["0", "1", "2", "3"]
    assert second.stdout.splitlines() == ["3", "4", "5", "[0, 1, 4, 9, 16, 25]"]


def test_ranges_steps_and_lists_combine():
    assert parse_whole_numbers("-p", "20..40:10, 2..4,3") == [2, 3, 4, 20, 30, 40]


@pytest.mark.parametrize("text", ["", "2..", "5..2", "2..9:0", "two", "2.5", "1..99999999999"])
def test_a_bad_range_is_refused(text):
    with pytest.raises(InputError, match="-p"):
        parse_whole_numbers("-p", text)
