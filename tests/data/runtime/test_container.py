import os

import pytest

from pmedian.data.runtime import container
from pmedian.data.runtime.memory import memory_limit
from pmedian.data.runtime.threads import available_cores

V1 = {"cpu,cpuacct/job/cpu.cfs_period_us": "100000\n"}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lays out the control groups of a machine with 64 cores."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(container, "GROUPS", tmp_path / "groups")
    monkeypatch.setattr(container, "MEMBERSHIP", tmp_path / "membership")

    def lay_out(membership, files):
        if membership:
            container.MEMBERSHIP.write_text(membership)
        for name, text in files.items():
            (container.GROUPS / name).parent.mkdir(parents=True, exist_ok=True)
            (container.GROUPS / name).write_text(text)

    return lay_out


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        (None, {}, 64),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/\n", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "9900000 100000\n"}, 64),
        ("0::/\n", {"cpu.max": "nonsense"}, 64),
        ("0::/pod/job\n", {"pod/cpu.max": "400000 100000\n", "pod/job/cpu.max": "max 100000\n"}, 4),
        ("3:cpu,cpuacct:/job\n0::/\n", V1 | {"cpu,cpuacct/job/cpu.cfs_quota_us": "300000\n"}, 3),
        ("3:cpu,cpuacct:/job\n0::/\n", V1 | {"cpu,cpuacct/job/cpu.cfs_quota_us": "-1\n"}, 64),
        # Docker under version 1 names the host's path, and mounts that group as the root.
        ("3:cpu,cpuacct:/docker/1f\n", {"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "50000"}, 2),
    ],
)
def test_the_default_thread_count_keeps_within_the_cpu_quota(machine, membership, files, cores):
    machine(membership, files)
    assert available_cores() == cores


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (None, {"memory.max": "5000000\n"}),
        ("0::/pod/job\n", {"pod/memory.max": "5000000\n", "pod/job/memory.max": "max\n"}),
        ("4:memory:/job\n", {"memory/job/memory.limit_in_bytes": "5000000\n"}),
    ],
)
def test_the_memory_limit_is_the_tightest_of_the_enclosing_groups(machine, membership, files):
    machine(membership, files)
    assert memory_limit() == 5_000_000
