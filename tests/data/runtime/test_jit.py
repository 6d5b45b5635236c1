import numba
import numpy as np
import pytest

from pmedian.data.runtime import jit

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")


def allocating_kernel():
    """Only a kernel that counts references can allocate. This one has no file, and so no cache."""
    return jit.inner_kernel(eval("lambda n: len(np.empty(n))", {"np": np, "__name__": __name__}))


def test_numba_still_has_the_switch_that_makes_inner_kernels_fast():
    with pytest.raises(numba.TypingError):
        allocating_kernel()(3)


def test_without_the_switch_an_inner_kernel_is_an_ordinary_one(monkeypatch):
    monkeypatch.setattr(jit, "CPUTargetOptions", object)
    assert allocating_kernel()(3) == 3
