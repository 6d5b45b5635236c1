import runpy
from pathlib import Path

import matplotlib
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def lesson(tmp_path, monkeypatch):
    """Run a lesson in an empty folder, and return its variables."""
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)

    def run(number):
        (script,) = EXAMPLES.glob(f"lesson{number}_*.py")
        assert "# %% [markdown]" in script.read_text(encoding="utf-8")
        variables = runpy.run_path(str(script))
        assert (tmp_path / f"lesson{number}.png").exists()
        return variables

    return run


def test_the_exact_methods_agree_and_the_heuristic_falls_short(lesson):
    found = lesson(1)
    assert found["exact"].status == found["textbook"].status == "optimal"
    assert found["exact"].objective == pytest.approx(found["textbook"].objective)
    assert found["excess"].min() > -1e-4 and found["excess"].mean() > 1


def test_the_bound_made_by_hand_meets_the_products(lesson):
    found = lesson(2)
    optimum = found["result"].objective
    assert 0.999 * optimum < found["lower"] <= optimum * (1 + 1e-12)
    assert found["recomputed"] == pytest.approx(found["result"].lower_bound, rel=1e-5)


def test_the_papers_core_keeps_the_optimum_and_smaller_ones_lose_it(lesson):
    found = lesson(3)
    assert found["outcome"].objective == pytest.approx(found["optimum"].objective)
    assert found["worst"].bound > found["optimum"].objective
    assert not found["smaller"][-1].found
