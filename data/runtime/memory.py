"""Refusing work that cannot fit in memory, before the system kills it."""

import os

from ..errors import OutOfMemoryError
from .container import memory_quota


def memory_limit() -> float:
    """The bytes this process may hope to use; infinite where the system does not say."""
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 0
    return min(installed, memory_quota()) if installed > 0 else memory_quota()


def format_bytes(n_bytes: float) -> str:
    """A size for a message, in MB or GB."""
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:,.0f} MB"


def require_memory(n_bytes: float, what: str) -> None:
    """Raise an OutOfMemoryError if `what`, such as "a table of 90,000 x 90,000 distances", cannot fit."""
    if n_bytes > 1e7 and n_bytes > (limit := memory_limit()):
        have = f"this machine has {format_bytes(limit)}"
        raise OutOfMemoryError(f"{what} needs about {format_bytes(n_bytes)} of memory; {have}")
