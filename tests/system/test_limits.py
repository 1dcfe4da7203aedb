"""Cores and memory, read from made-up /proc and /sys trees."""

import os
import pickle
from pathlib import Path

import pytest
from samples import write

from sublce.run import runner
from sublce.run.runner import Runner
from sublce.system import limits

UNIFIED = "30 25 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
# As Docker mounts version 1: only the container's own group, under its full name.
SEPARATE = (
    "31 25 0:27 /docker/a\\040b /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n"
    "32 25 0:28 /docker/a\\040b /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n"
    "33 25 0:29 /docker/a\\040b /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset\n"
)
V2 = UNIFIED, "0::/pod/job\n"
V1 = SEPARATE, "5:cpuset:/\n4:memory:/docker/a b/job\n3:cpu,cpuacct:/docker/a b/job\n0::/\n"


@pytest.fixture(autouse=True)
def large_host(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128), raising=False)


def machine(version, files):
    write("proc/self/mountinfo", version[0])
    write("proc/self/cgroup", version[1])
    write("proc/meminfo", "MemTotal:  64 kB\nMemFree:  1 kB\nMemAvailable:    10 kB\n")
    for name, content in files.items():
        write(f"sys/fs/cgroup/{name}", f"{content}\n")
    return Path.cwd()


def quota(folder, microseconds):
    folder = f"cpu,cpuacct/{folder}"
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("version", "files", "cores"),
    [
        (V2, {"pod/job/cpu.max": "max 100000"}, 128),
        (V2, {"pod/job/cpu.max": "200000 100000"}, 2),
        (V2, {"pod/job/cpu.max": "800000 100000", "pod/cpu.max": "125000 50000"}, 3),
        (V2, {"cpu.max": "1000 100000", "other/cpu.max": "1 1"}, 1),
        (V2, {"cpu.max": "90000000 100000", "other/cpu.max": "1 1"}, 128),
        (V2, {"pod/cpu.max": "5 0", "cpu.max": "nonsense"}, 128),
        ((UNIFIED, "0::/../outside\n"), {"cpu.max": "1 1"}, 128),
        (V1, quota("job", -1), 128),
        (V1, quota("job", -1) | quota(".", 400_000), 4),
        (V1, quota("job", 150_000) | quota(".", 400_000), 2),
    ],
)
def test_the_tightest_quota_counts(version, files, cores):
    assert limits.usable_cores(machine(version, files)) == cores


@pytest.mark.parametrize(
    ("version", "files", "room"),
    [
        (V2, {"pod/job/memory.max": "max"}, 10_240),
        (V2, {"pod/job/memory.max": 99_999}, 10_240),
        (V2, {"pod/job/memory.max": 5000, "pod/job/memory.high": 4000}, 4000),
        (V2, {"pod/job/memory.high": 5000, "pod/job/memory.current": 6000}, 0),
        (
            V2,
            {
                "pod/job/memory.max": 5000,
                "pod/memory.max": 6000,
                "pod/memory.current": 5900,
                "pod/memory.stat": "file 3500\nshmem 500\nactive_file 1000\ninactive_file 2000",
            },
            3100,
        ),
        (
            V1,
            {
                "memory/job/memory.limit_in_bytes": 2**63 - 4096,
                "memory/memory.limit_in_bytes": 6000,
                "memory/memory.usage_in_bytes": 5000,
                "memory/memory.stat": "active_file 1\ntotal_active_file 300\ntotal_inactive_file 4",
            },
            1304,
        ),
    ],
)
def test_memory_is_the_least_room_under_any_limit(version, files, room):
    assert limits.usable_memory(machine(version, files)) == room


def test_without_proc(monkeypatch):
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 10, "SC_PAGE_SIZE": 100}.get)
    assert (limits.usable_cores(Path.cwd()), limits.usable_memory(Path.cwd())) == (128, 500)


def test_default_threads_leave_room_under_a_limit_on_addresses(monkeypatch):
    write("proc/self/status", "Name:\tpython\nVmSize:\t 1048576 kB\n")
    for limit, threads in [(None, 128), (2**40, 128), (2**31, 4), (2**30, 1)]:
        monkeypatch.setattr(limits, "address_space_limit", lambda limit=limit: limit)
        assert limits.default_threads(Path.cwd()) == threads


def test_only_default_threads_are_lowered(monkeypatch):
    monkeypatch.setattr(runner, "default_threads", lambda: 8)
    assert [Runner().at_most(threads).threads for threads in (0, 3, 20)] == [1, 3, 8]
    assert Runner(8).at_most(3).threads == 8
    released = Runner()
    del released._threads_chosen
    assert pickle.loads(pickle.dumps(released)).at_most(3).threads == 8
