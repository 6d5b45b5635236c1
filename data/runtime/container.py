"""What Linux's control groups allow this process. A container shows the whole host's cores and memory."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

GROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def cpu_quota() -> float:
    """How many cores' worth of time the process may use; infinite without a quota."""
    quotas = [*_settings("cpu", "cpu.max"), *_settings("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min((quota[0] / quota[1] for quota in quotas if len(quota) == 2), default=math.inf)


def memory_quota() -> float:
    """How many bytes the process may use; infinite without a limit."""
    limits = [*_settings("memory", "memory.max"), *_settings("memory", "memory.limit_in_bytes")]
    return min((limit[0] for limit in limits), default=math.inf)


def _settings(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in these files, for each group that sets them. No limit is written as "max", or as -1."""
    for folder in _folders(controller):
        with suppress(OSError, ValueError):
            numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
            if min(numbers) > 0:
                yield numbers


def _folders(controller: str) -> set[Path]:
    """The process's group and those around it, whose limits bind too. Version 1 has a tree for each controller."""
    folders = {GROUPS, GROUPS / controller}
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = PurePosixPath(path.lstrip("/"))
                folders |= {GROUPS / controllers / part for part in (group, *group.parents)}
    return folders
