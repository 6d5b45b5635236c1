"""Counters that kernels on several threads share. Numba has no atomic operations on the CPU, so these are LLVM's.

A thread that sees a counter's new value also sees all that was written before it was set.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic


def _operation(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """A kernel's function of (counters, index, value), where the counters are a contiguous array of int64."""

    def typed(typing_context: Any, counters: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array = context.make_array(signature.args[0])(context, builder, arguments[0])
            return emit(builder, builder.gep(array.data, [arguments[1]]), arguments[2])

        return types.int64(types.int64[::1], types.int64, types.int64), generate

    return intrinsic(typed)


#: Adds the value to the counter, and returns what it held before.
fetch_and_add = _operation(lambda builder, at, value: builder.atomic_rmw("add", at, value, "acq_rel"))
#: Raises the counter to at least the value, and returns what it held before.
fetch_and_raise = _operation(lambda builder, at, value: builder.atomic_rmw("max", at, value, "acq_rel"))
