import platform
import re

import numba
import numpy as np
import pytest

from pmedian.data.distances import tiles
from pmedian.data.distances.points import PointDistances


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64", "aarch64", "arm64"), reason="unknown vector unit")
def test_pricing_takes_square_roots_several_at_a_time():
    points = np.random.default_rng(0).random((100, 2))
    distances = PointDistances(points, points)
    # A kernel loaded from the cache cannot be inspected, so it is compiled afresh.
    fresh = numba.njit(error_model="numpy")(tiles.price_sites.py_func)
    fresh(*distances._tiled(np.ones(100), np.ones(100)), points, distances._rule)
    assert re.search(r"llvm\.sqrt\.(v|nxv)\d+f64", fresh.inspect_llvm(fresh.signatures[0]))
