"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # No cache folder is writable: compile in every process instead of failing at import.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile with strict floating point, cached on disk, releasing the GIL."""
    return _compile(function)


def search_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered so that they vectorise. Never for a reported bound."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inner_kernel(function: Function) -> Function:
    """A step of other kernels' loops. It may allocate nothing, and in return counts no references to its arrays."""
    return _compile(function, forceinline=True, _nrt=False)
