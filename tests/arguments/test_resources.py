"""A container's quotas, read from mock control groups."""

import os
from types import SimpleNamespace

import pytest

from mvbeta import BivariateBeta
from mvbeta._arguments import _resources
from mvbeta._arguments._resources import as_workers, usable_cores, usable_memory

GIB = 2**30
MEMORY, CORES = 64 * GIB, 16  # of the mock machine
NO_LIMIT = 2**63 - 4096  # as version 1 writes it


class Machine:
    """The files that Linux would show to a process, and a clock."""

    def __init__(self, folder):
        self.folder, self.now = folder, 0.0

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(os.fsencode(f"{text}\n"))

    def join(self, group, controllers="", root="/", at="v2"):
        """Put the process in a group: of version 2, unless controllers are named."""
        self.write("proc/cgroup", f"{3 if controllers else 0}:{controllers}:{group}")
        point = (self.folder / at).as_posix().replace(" ", r"\040")
        kind = f"cgroup cgroup rw,{controllers}" if controllers else "cgroup2 cgroup2 rw"
        self.write("proc/mountinfo", f"31 24 0:27 {root} {point} rw,nosuid shared:9 - {kind}")


@pytest.fixture
def machine(tmp_path, monkeypatch):
    machine = Machine(tmp_path)
    sizes = {"SC_PAGE_SIZE": 4096, "SC_PHYS_PAGES": MEMORY // 4096}
    monkeypatch.setattr(os, "sysconf", sizes.__getitem__, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(CORES)), raising=False)
    monkeypatch.setattr(_resources, "_PROCESS", tmp_path / "proc")
    monkeypatch.setattr(_resources, "time", SimpleNamespace(monotonic=lambda: machine.now))
    _resources._cpu_quota.cache_clear()
    yield machine
    _resources._cpu_quota.cache_clear()


def usable():
    return usable_memory(), usable_cores()


def test_without_groups_the_machine_is_the_limit(machine):
    assert usable() == (MEMORY, CORES)


def test_systems_without_sysconf_or_affinity(machine, monkeypatch):
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    assert usable() == (2**40, 6)


@pytest.mark.parametrize(
    ("memory", "cpu", "expected"),
    [
        (GIB, "200000 100000", (GIB, 2)),
        (GIB, "125000 50000", (GIB, 3)),
        (GIB, "1000 100000", (GIB, 1)),
        (2 * MEMORY, "3200000 100000", (MEMORY, CORES)),
        ("max", "max 100000", (MEMORY, CORES)),
        ("", "", (MEMORY, CORES)),
        ("1e9", "100000 0", (MEMORY, CORES)),
    ],
)
def test_version_2(machine, memory, cpu, expected):
    machine.join("/")
    machine.write("v2/memory.max", memory)
    machine.write("v2/cpu.max", cpu)
    assert usable() == expected


@pytest.mark.parametrize(
    ("memory", "quota", "expected"), [(GIB, 150000, (GIB, 3)), (NO_LIMIT, -1, (MEMORY, CORES))]
)
def test_version_1_beside_an_empty_version_2(machine, memory, quota, expected):
    machine.join("/a", "memory", at="memory")
    machine.join("/b", "cpu,cpuacct", at="cpu")
    machine.join("/c", "cpuset", at="cpuset")
    machine.join("/d")
    machine.write("memory/a/memory.limit_in_bytes", memory)
    machine.write("cpu/b/cpu.cfs_quota_us", quota)
    machine.write("cpu/b/cpu.cfs_period_us", 50000)
    assert usable() == expected


@pytest.mark.parametrize("tightest", ["", "pod", "pod/box"])
def test_the_tightest_of_nested_groups_counts(machine, tightest):
    machine.join("/pod/box")
    sizes = {
        "": 8,
        "pod": 8,
        "pod/box": 8,
        tightest: 3,
        "pod/other": 1,
        "pod/box/child": 1,
        "..": 1,
    }
    for group, size in sizes.items():
        machine.write(f"v2/{group}/memory.max", size * GIB)
        machine.write(f"v2/{group}/cpu.max", f"{size}00000 100000")
    assert usable() == (3 * GIB, 3)


def test_a_mount_that_shows_only_the_container(machine):
    machine.join("/all boxes/a:1/job", "memory", root=r"/all\040boxes/a:1", at="my groups")
    machine.write("my groups/job/memory.limit_in_bytes", GIB)
    assert usable_memory() == GIB


def test_version_1_tells_of_a_limit_above_the_mount(machine):
    machine.join("/pod/box", "memory", root="/pod/box", at="memory")
    machine.write("memory/memory.limit_in_bytes", NO_LIMIT)
    machine.write("memory/memory.stat", f"rss 4096\nhierarchical_memory_limit {GIB}")
    assert usable_memory() == GIB


@pytest.mark.parametrize(("group", "root"), [("/box2", "/box"), ("/../other", "/")])
def test_a_mount_of_another_group_sets_no_limit(machine, group, root):
    machine.join(group, root=root)
    machine.write("v2/memory.max", GIB)
    assert usable_memory() == MEMORY


def test_lines_that_make_no_sense_are_passed_over(machine):
    for name in ("proc/cgroup", "proc/mountinfo"):
        machine.write(name, "\nnonsense\n1:2\n- cgroup2")
    machine.join("/")
    machine.write("v2/memory.max", GIB)
    assert usable_memory() == GIB


def test_a_changed_quota_is_seen_within_a_second(machine):
    machine.join("/")
    assert usable_cores() == CORES
    machine.write("v2/cpu.max", "200000 100000")
    assert usable_cores() == CORES
    machine.now += 1
    assert usable_cores() == 2


def test_workers_follow_the_quota_and_the_affinity(machine, monkeypatch):
    machine.join("/")
    machine.write("v2/cpu.max", "400000 100000")
    assert (as_workers(-1), as_workers(9)) == (4, 9)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {2, 7})
    assert as_workers(-1) == 2


def test_a_request_beyond_the_quota_is_refused(machine):
    machine.join("/")
    machine.write("v2/memory.max", GIB // 4)
    with pytest.raises(MemoryError, match=r"need 0\.5 GiB, more than the 0\.25 GiB of memory"):
        BivariateBeta([1, 2, 3, 4]).rvs(2**25)
