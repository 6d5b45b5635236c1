"""Refusing work that cannot fit in memory, before the system kills it."""

import os
from pathlib import Path

from ..errors import InputError

# Where Linux states a container's allowance, under cgroups v2 and v1.
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """The bytes this process may hope to use; infinite where the system does not say."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in CONTAINER_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return min(limit for limit in limits if limit > 0)


def format_bytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:,.0f} MB"


def require_memory(n_bytes: float, what: str) -> None:
    """Raise an InputError if `what`, such as "a table of 90,000 x 90,000 distances", cannot fit."""
    if n_bytes > 1e7 and n_bytes > (limit := memory_limit()):
        raise InputError(
            f"{what} needs about {format_bytes(n_bytes)} of memory; this machine has {format_bytes(limit)}"
        )
